"""The choices about how an input is read. A choice that is None is still open, and is detected."""

from typing import Literal

from srgm_lib.settings.group import SettingsGroup

Period = Literal["day", "week", "month"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
SurvivorCode = Literal["0", "1"]


class TableChoices(SettingsGroup):
    """How one table is read: a file, a sheet of a workbook, or files with one header.

    Attributes:
        columns: every column that has a role, as ROLE=HEADER.
        events: whether a column of events marks failures in `words`, by `codes` such as 1, or by
            the names of their `modes`.
        survivor_code: which of the codes 0 and 1 marks a unit that has not failed.
        duplicates: what two rows must share to be the same failure.
    """

    kind: str | None = None
    columns: list[str] | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    events: Literal["words", "codes", "modes"] | None = None
    survivor_code: SurvivorCode | None = None
    duplicates: Literal["id", "id_and_date"] | None = None


class Choices(SettingsGroup):
    """How a whole input is read.

    Attributes:
        tables: by a name that `intake.reading.table_names` gives.
        encoding: the code page of the files that are not Unicode.
        join_files: whether several files make one table, and not a series each.
        sideways: whether the sheets whose headers are periods have a row for each measure.
        period, series_periods: the unit of time of dated counts, and of the series that differ.
        whole_months: whether a log's failure dates, all the first of a month, stand for months.
        survivors: whether a field log lists the units that have not failed.
        survivors_have_cause: if not, a row with a cause is a failure, even if it has no date.
        unit_ids: whether the column of unit ids really tells units apart.
        failure_columns: for each column of --group-by and --where, whether it describes failures
            and not units.
        fleet_by_month, sales_by_month: whether the dates of those files stand for whole months.
    """

    tables: dict[str, TableChoices] = {}  # noqa: RUF012  Pydantic copies a default.
    encoding: str | None = None
    join_files: bool | None = None
    sideways: bool | None = None
    group_by: list[str] | None = None
    period: Period | None = None
    series_periods: dict[str, Period] = {}  # noqa: RUF012
    whole_months: bool | None = None
    survivors: Literal["yes", "no"] | None = None
    survivors_have_cause: bool | None = None
    unit_ids: bool | None = None
    failure_columns: dict[str, bool] = {}  # noqa: RUF012
    fleet_by_month: bool | None = None
    sales_by_month: bool | None = None
