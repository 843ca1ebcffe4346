"""The options with which a user says how a source must be read."""

from dataclasses import dataclass

from ..inputs.errors import InputError, brief, located, unknown
from ..inputs.units import watts
from ..inputs.values import number, whole

UNITS = ("linear", "db", "loss-db", "amplitude", "snr-db")
DECIMALS = ("point", "comma")
MISSING = ("zero",)


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The flags of `import`. A field that is None is inferred from the source, if that is clear."""

    unit: str | None = None
    snr_power: str | None = None
    variable: str | None = None
    transpose: bool = False
    draw_axis: int | None = None
    subcarriers_per_rb: int = 1
    offset_db: float = 0.0
    header: bool | None = None
    labels: bool | None = None
    columns: str | None = None
    decimal: str | None = None
    missing: str | None = None

    def __post_init__(self) -> None:
        for key, known in (("unit", UNITS), ("decimal", DECIMALS), ("missing", MISSING)):
            if (value := getattr(self, key)) is not None:
                vars(self)[key] = str(value).lower()
                if getattr(self, key) not in known:
                    raise unknown(f"--{key}", value, known)
        for key in ("transpose", "header", "labels"):
            if not isinstance(value := getattr(self, key), bool | None):
                raise InputError(f"{key} must be True or False, not {brief(value)}")
        for key in ("variable", "columns"):
            if not isinstance(value := getattr(self, key), str | None):
                raise InputError(f"{key} must be one text, not {brief(value)}")
        if self.draw_axis is not None and whole("--draw-axis", self.draw_axis) > 2:
            raise InputError(f"--draw-axis must be 0, 1 or 2, not {self.draw_axis}")
        whole("--subcarriers-per-rb", self.subcarriers_per_rb, least=1)
        number("--offset-db", self.offset_db)
        if self.snr_power is not None:
            if self.unit != "snr-db":
                raise InputError("--snr-power applies only to --unit snr-db")
            with located("--snr-power"):
                watts(self.snr_power)
        elif self.unit == "snr-db":
            raise InputError(
                "--unit snr-db needs --snr-power: the transmit power on one RB at which the SNR "
                "was measured, like 23dBm or 200mW"
            )
