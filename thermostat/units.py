"""Convert between the householder's unit and the °C that everything inside uses."""

from enum import StrEnum


class TemperatureUnit(StrEnum):
    C = "C"
    F = "F"

    @classmethod
    def _missing_(cls, value: object) -> "TemperatureUnit | None":
        spelt = str(value).strip().removeprefix("°").upper()
        return {"C": cls.C, "CELSIUS": cls.C, "F": cls.F, "FAHRENHEIT": cls.F}.get(spelt)

    def to_c(self, temp: float) -> float:
        return temp if self is TemperatureUnit.C else (temp - 32.0) / 1.8

    def from_c(self, temp_c: float) -> float:
        return round(temp_c if self is TemperatureUnit.C else temp_c * 1.8 + 32.0, 2)

    def difference_c(self, difference: float) -> float:
        """A band or an offset, which has no zero point."""
        return difference if self is TemperatureUnit.C else difference / 1.8

    def show(self, temp_c: float) -> str:
        return f"{self.from_c(temp_c):g} °{self}"
