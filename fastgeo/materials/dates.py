"""Dates, in the forms that users give them."""

import datetime
import re
from typing import Any

from ..common import checks


def moment(date: Any) -> datetime.datetime:
    """A date in any accepted form, in UTC."""
    try:
        if re.fullmatch(r"\d{4}(\.\d*)?", str(date)):
            year, fraction = divmod(float(date), 1)
            start, end = (datetime.datetime(int(year) + k, 1, 1) for k in (0, 1))
            return start + fraction * (end - start)
        when = datetime.datetime.fromisoformat(str(date))
        return when.astimezone(datetime.UTC).replace(tzinfo=None) if when.tzinfo else when
    except (ValueError, OverflowError):
        raise ValueError(
            f"date must be a date, text such as '1990-07-01' or a year such as 1990.5, got {checks.brief(date)}"
        ) from None
