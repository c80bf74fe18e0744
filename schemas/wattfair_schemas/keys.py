"""A sharing key: how a community divides its members' exports among their imports, and at what price."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from wattfair_schemas.base import Input, ParticipantId, Price, is_unset
from wattfair_schemas.key_presets import KEY_PRESETS, KeyPreset, find_preset
from wattfair_schemas.limits import MAX_KWH, MAX_MEMBERS_PER_FILE
from wattfair_schemas.shares import Pairs, Series, are_pairs, check_form, check_totals, exact, listed

__all__ = ["KEY_PRESETS", "KeyOptions", "KeyPreset", "KeyRule", "SharingKey"]

MAX_ROUNDS = 100
# A day of minutes.
MAX_WINDOW = 1440

KeyKind = Literal["dynamic", "static", "rounds", "operator"]
_ONLY_FOR = {
    "producer_order": "dynamic",
    **dict.fromkeys(("pool", "own", "repeat"), "static"),
    **dict.fromkeys(("rounds", "step_kwh"), "rounds"),
}


def _optional(description: str, **limits: Any) -> Any:
    return Field(None, exclude_if=is_unset, description=description, **limits)


class KeyOptions(Input):
    factors: dict[ParticipantId, Series] | None = Field(
        None,
        exclude_if=is_unset,
        max_length=MAX_MEMBERS_PER_FILE,
        description="The part of each member's import and export that takes part. 1 by default.",
    )
    window: int | None = _optional("How many readings make one interval.", strict=True, ge=1, le=MAX_WINDOW)
    producer_order: list[ParticipantId] | None = _optional(
        "For `dynamic`: these producers are used up first, in this order.", max_length=MAX_MEMBERS_PER_FILE
    )
    pool: Literal["capped"] | None = _optional("For `static`: divide no more than all members import.")
    own: Literal["skip", "rescale"] | None = _optional(
        "For `static`: a producer's share of its own export lapses, or goes to the others."
    )
    repeat: bool | None = _optional("With `own: rescale`: offer what is left again.", strict=True)
    rounds: int | None = _optional(
        "For `rounds`: how many. By default as in Czech law.", strict=True, ge=1, le=MAX_ROUNDS
    )
    step_kwh: float | None = _optional(
        "For `rounds`: each transfer is rounded down to this. 0.01 by default.", strict=True, ge=0, le=MAX_KWH
    )

    @field_validator("factors", mode="before")
    @classmethod
    def _factors_are_shares(cls, written: Any) -> Any:
        return check_form(written, may_be_pairs=False)

    @field_validator("producer_order")
    @classmethod
    def _each_producer_once(cls, names: list[str] | None) -> list[str] | None:
        if names and len(set(names)) < len(names):
            raise ValueError("it names a producer twice")
        return names

    @field_validator("step_kwh")
    @classmethod
    def _whole_millionths(cls, step: float | None) -> float | None:
        if step and (exact(step) * 10**6).denominator > 1:
            raise ValueError("use at most six decimals, or 0 for no rounding")
        return step


class KeyRule(Input):
    """A key without its prices."""

    key: KeyKind = _optional("Required without a preset. `operator` bills what the grid operator states.")
    preset: Annotated[str, AfterValidator(lambda name: find_preset(name).code)] | None = _optional(
        "A country's name or code. It sets the key, its options and its interval, unless they are given."
    )
    shares: dict[ParticipantId, Series | Pairs] | None = _optional(
        "By consumer: a share for `static`, or [producer, share] pairs for `rounds`. "
        'A share is like 0.25, "1/4" or "25%", or a list with one for each interval.',
        max_length=MAX_MEMBERS_PER_FILE,
    )
    options: KeyOptions = Field(default_factory=lambda: KeyOptions.model_validate({}))

    @model_validator(mode="before")
    @classmethod
    def _with_preset(cls, written: Any) -> Any:
        if not isinstance(written, Mapping):
            return written
        if (name := written.get("preset")) is None:
            if "key" not in written:
                raise ValueError("key: choose dynamic, static, rounds or operator, or give a preset")
            return written
        try:
            preset = find_preset(str(name))
        except ValueError as error:
            raise ValueError(f"preset: {error}") from None
        kind, options = written.get("key") or preset.key, written.get("options") or {}
        options = options.model_dump() if isinstance(options, KeyOptions) else options
        if kind == preset.key and isinstance(options, Mapping):
            options = preset.options | {name: value for name, value in options.items() if value is not None}
        return {**written, "key": kind, "options": options}

    @field_validator("shares", mode="before")
    @classmethod
    def _shares_are_shares(cls, written: Any) -> Any:
        return check_form(written, may_be_pairs=True)

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        kind = self._computed_kind
        for name, value in self.options:
            if value is not None and kind is None:
                raise ValueError(f"options.{name}: it does not apply to operator; put the key under `check`")
            if value is not None and _ONLY_FOR.get(name, kind) != kind:
                raise ValueError(f"options.{name}: it applies to {_ONLY_FOR[name]}, and not to {kind}")
        if self.options.repeat and self.options.own != "rescale":
            raise ValueError('options.repeat: it needs "own": "rescale"')
        if kind == "dynamic" and self.shares:
            raise ValueError("shares: dynamic has none, since it divides by what each member imports")
        if kind in ("static", "rounds") and not (self.shares or self.has_equal_parts):
            example = "0.25" if kind == "static" else '[["roof", 0.25]]'
            raise ValueError(f'shares: {kind} needs them, such as {{"ana": {example}}}')
        for name, written in (self.shares or {}).items():
            if are_pairs(written) != (kind == "rounds"):
                wanted = "[producer, share] pairs" if kind == "rounds" else "shares, and no producers"
                raise ValueError(f"shares: {name}: {kind} takes {wanted}")
        check_totals((f"{source or 'the community'}'s export", own) for _, source, own in self.each_share())
        return self

    @property
    def _computed_kind(self) -> str | None:
        """Beside `operator`, the form of the shares or else the preset says which key checks it."""
        if not self.is_stated:
            return self.key
        if self.shares:
            return "rounds" if any(map(are_pairs, self.shares.values())) else "static"
        return self.country.key if self.country and not self.country.needs_shares else None

    @property
    def is_stated(self) -> bool:
        """Whether the grid operator's own allocation is billed."""
        return self.key == "operator"

    @property
    def country(self) -> KeyPreset | None:
        return find_preset(self.preset) if self.preset else None

    @property
    def has_equal_parts(self) -> bool:
        preset = self.country
        return bool(preset and preset.equal_parts and self._computed_kind == preset.key and not self.shares)

    def interval_seconds(self, reading_seconds: int) -> int:
        """How long one of its intervals is, where readings are this long."""
        if self.options.window:
            return self.options.window * reading_seconds
        return self.country.interval_seconds if self.country else reading_seconds

    def each_share(self) -> Iterator[tuple[str, str | None, Any]]:
        """The consumer, the producer if it names one, and the share or list of shares."""
        written: Any
        for consumer, written in (self.shares or {}).items():
            for producer, series in written if are_pairs(written) else [(None, written)]:
                yield consumer, producer, series

    def names(self) -> set[str]:
        """The participants that it mentions."""
        sharing = {name for *pair, _ in self.each_share() for name in pair if name}
        return {*sharing, *(self.options.factors or ()), *(self.options.producer_order or ())}

    def shortest_list(self) -> int | None:
        """Of those with a share or a factor for each interval."""
        every = [*(series for *_, series in self.each_share()), *(self.options.factors or {}).values()]
        return min((len(listed(series)) for series in every if isinstance(series, list)), default=None)


class SharingKey(KeyRule):
    """How a community divides its members' exports among their imports, and at what price."""

    price: Price = Field(description="What a member pays for each shared kWh, before the fee.")
    producer_price: Price | None = _optional("What a producer gets: `price` by default, and never more.")
    check: KeyRule | None = _optional("For `operator`: the key that its figures should follow.")

    @model_validator(mode="after")
    def _prices_and_check_fit(self) -> Self:
        if self.price_for_producers > self.price:
            raise ValueError("producer_price: it is above price, so the community would pay the difference")
        if self.check and not self.is_stated:
            raise ValueError(f"check: it applies to operator, and not to {self.key}")
        if self.check and self.check.is_stated:
            raise ValueError("check.key: choose dynamic, static or rounds")
        if self.check and (self.shares or self.options.model_dump()):
            raise ValueError("check: give the shares and options inside it, and not beside it")
        return self

    @property
    def price_for_producers(self) -> float:
        return self.price if self.producer_price is None else self.producer_price

    def names(self) -> set[str]:
        return super().names() | (self.check.names() if self.check else set())

    def as_check(self) -> "SharingKey | None":
        """For `operator`, the key to compute beside it, at the same prices.

        >>> stated = SharingKey.model_validate({"key": "operator", "preset": "Austria", "price": 0.1})
        >>> stated.is_stated, stated.as_check().key
        (True, 'dynamic')
        """
        rule = self.check or self
        if not self.is_stated or rule._computed_kind is None:
            return None
        own = {"key": rule._computed_kind, "shares": rule.shares, "options": rule.options}
        prices = {"price": self.price, "producer_price": self.producer_price}
        return SharingKey.model_validate(own | prices | {"preset": rule.preset or self.preset})
