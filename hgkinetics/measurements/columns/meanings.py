"""Interpreting a header: which quantity it names, of which species, and in which unit."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from hgkinetics.measurements.columns.spelling import lookalike
from hgkinetics.measurements.columns.vocabulary import (
    COMMON_NAMES,
    COMPUTED,
    EXACT_SPELLINGS,
    SERIAL_NUMBER,
    tags,
)
from hgkinetics.model import Mechanism
from hgkinetics.model.spec.chemical_equations import RADICAL_DOTS
from hgkinetics.model.spec.observables import AREA_PERCENT
from hgkinetics.units.elements import composition
from hgkinetics.units.tables import PASCALS, canonical_unit

# The kind of unit that each role takes. That of an sd depends on its reading.
KINDS = {
    "time": "time",
    **dict.fromkeys(("T", "T_in", "T_out"), "temperature"),
    **dict.fromkeys(("feed", "outlet", "reading"), "amount"),
    **dict.fromkeys(("conversion", "remaining"), "conversion"),
}
NAMED = ("condition", "observable")  # the roles of the mechanism's own columns, which may have any unit
READINGS = ("conversion", "remaining", "outlet", "reading", "observable")
NUMERIC = (*KINDS, *NAMED, "sd")
LABELS = ("group", "profile", "label")
_LONGEST = 150  # characters; longer text is no header, and would be slow to search
_LABEL = re.compile(
    r"(?i)m?a\.? ?u\.?|o\.?d\.?\d*|counts?|cps|cpm|rfu|% ?(of )?(applied|ar|dose|initial)\b.*"
    r"|([pnuμµmk]?(g|mol|bq|l)|cfu|pfu|cells)( ?/ ?[\w ]{1,12}| \w{1,3}-1)?"
)
_RELATIVE = re.compile(
    r"(?i)(?<![a-z])(% ?(rsd|cv)\b|rsd(?![a-z])|cv(?![a-z])(?=.*%)|rel(ative|\.)?[ _]?(?=s[dt]))"
)
_AREA_PERCENT = re.compile(
    r"(?i)[(\[]?(% ?(peak )?area|(peak )?area[ _-]?(%|\(%\)|percent|pct)|(?<=[(\[])(a|gc|lc) ?%|lcap|%)[)\]]?"
)
_GAP = re.compile(r" in (?![(\[{])| ?[/,:;] ?|[ _.-]+|(?=[%°{]|pp[mb]|vol)", re.IGNORECASE)


@dataclass(frozen=True)
class Meaning:
    """What a header says about its column."""

    role: str  # one of NUMERIC or LABELS, or unused
    species: str | None = None  # or the name of a condition or an observable
    name: str = ""  # the header without its unit
    unit: str | None = None  # as typed, so it may be unknown
    weak: bool = False  # it gives way to another column with the same role
    relative: bool = False  # a standard deviation as a share of its reading
    inlet: bool = False  # a feed that says so, as 'A_0' does and 'A' does not
    stated: bool = False  # by an entry of `columns` that names no other column of its table

    @property
    def key(self) -> tuple[str, str | None]:
        return self.role, self.species

    @property
    def used(self) -> bool:
        return self.role != "unused"

    def as_unused(self) -> "Meaning":
        return replace(self, role="unused", species=None)


def columns_by_key(meanings: list[Meaning]) -> dict[tuple[str, str | None], list[int]]:
    """Gather the positions of the used columns by their role and species."""
    columns: dict[tuple[str, str | None], list[int]] = {}
    for i, meaning in enumerate(meanings):
        if meaning.used:
            columns.setdefault(meaning.key, []).append(i)
    return columns


def tidy(header: str) -> str:
    """Remove a header's subscripts, full-width forms, invisible characters, line breaks and leading marks."""
    text = unicodedata.normalize("NFKC", header.replace("˚", "°").replace("º", "°"))
    text = re.sub("[\u200b-\u200f\u2060\u00ad]", "", text).replace("【", "[").replace("】", "]")
    return " ".join(text.split()).lstrip("#' ") or text.strip()


def is_unit(text: str) -> bool:
    return is_dimensionless(text) or any(_canonical_units(text))


def is_label(text: str) -> bool:
    """Tell whether the text is plainly a unit, though not one of those that we convert."""
    return _LABEL.fullmatch(text.strip("()[] ")) is not None


def same_unit(first: str, second: str) -> bool:
    return first == second or (
        any(_canonical_units(first)) and _canonical_units(first) == _canonical_units(second)
    )


@lru_cache(maxsize=1024)
def _canonical_units(unit: str) -> tuple[str | None, ...]:
    return tuple(canonical_unit(kind, unit[:_LONGEST]) for kind in dict.fromkeys(KINDS.values()))


def unit_of_time(header: str) -> str | None:
    """Return the unit of time that a header is or begins with, as in 's' or 'Hours since start'."""
    match = re.fullmatch(
        r"(?i)(?:elapsed[ _])?([^\s_]+)(?:[ _](?:since|after|from|elapsed)(?![a-z]).*)?", tidy(header)
    )
    return match and canonical_unit("time", match[1])


def is_dimensionless(text: str) -> bool:
    return text.strip("()[] ").casefold() in ("-", "–", "—", "−", "1", "dimensionless")


def interpret(header: str, mechanism: Mechanism) -> Meaning:
    """Return what a header means for this mechanism. One that is not understood has the role "unused"."""
    meaning = _interpret(header, mechanism)
    if not meaning.used:
        for column in (column for column in mechanism.label_columns if names_column(column, header, meaning)):
            return Meaning("label", column, meaning.name)
    return meaning


def names_column(name: str, header: str, meaning: Meaning) -> bool:
    return name.casefold() in (tidy(header).casefold(), meaning.name.casefold())


def _interpret(header: str, mechanism: Mechanism) -> Meaning:
    text = tidy(header)
    if mechanism.responses and len(text) <= _LONGEST and (share := _meaning_of_share(text, mechanism)):
        return share
    for species in (s for s in mechanism.species if not s.isascii() and re.search(RADICAL_DOTS, s)):
        text = re.sub(re.sub(RADICAL_DOTS, RADICAL_DOTS, re.escape(species)), species, text)
    if len(text) <= _LONGEST and (relative := _meaning_of_relative_sd(text, mechanism)):
        return relative
    if len(text) <= _LONGEST and (named := _meaning_of_name(text, mechanism)):
        return named
    if text in mechanism.species:
        return _meaning_of_species(text, set(), None, mechanism, exact=True) or Meaning("unused", name=text)
    if len(text) > _LONGEST:
        return Meaning("unused", name=text)
    text = re.sub(r"(?<=[^\d\s])\.\d$", "", text)  # how pandas tells repeated columns apart
    splits = list(_splits(text))
    if not COMPUTED.search(text) or any(name in mechanism.species for name, _ in splits):
        for name, unit in splits:
            if meaning := _meaning(name, unit, mechanism):
                unknown = unit is not None and not is_unit(unit)
                if not (unknown and meaning.weak and meaning.role == "conversion"):  # x (m) is a position
                    return replace(meaning, name=name, unit=unit, weak=meaning.weak or unknown)
        # A plain name with the wrong kind of unit is a mistake to point out, unless it is one letter.
        for name, unit in splits:
            lettered = len(name) == 1 or "t" in (tags(name) or ())
            meaning = _meaning(name, None, mechanism) if unit and not lettered else None
            if meaning and meaning.role in KINDS and (meaning.role != "conversion" or " " not in name):
                return replace(meaning, name=name, unit=unit, weak=True)
    name, unit = next((split for split in splits if split[1]), splits[0])
    return Meaning("unused", name=name, unit=unit)


def _meaning_of_share(text: str, mechanism: Mechanism) -> Meaning | None:
    """Read a header such as 'A (area%)', 'A area %', '%Area A' or 'A (%)'."""
    rest = _AREA_PERCENT.sub(" ", text).strip(" _,/")
    meaning = _meaning_of_name(rest, mechanism) if rest != text else None
    if meaning is None or meaning.species not in mechanism.responses:
        return None
    return replace(meaning, unit=AREA_PERCENT)


def _meaning_of_relative_sd(text: str, mechanism: Mechanism) -> Meaning | None:
    """Read a header such as 'RSD (%)', 'CV B (%)' or 'rel. sd', which gives way to a plain standard deviation."""
    word = _RELATIVE.search(text)
    if not word or word[0] in (*mechanism.species, *mechanism.conditions, *mechanism.quantities):
        return None
    meaning = interpret(f"{text[: word.start()]} sd {text[word.end() :]}", mechanism)
    name = next((name for name, unit in _splits(text) if unit), text)
    unit = "%" if "%" in text else meaning.unit
    return replace(meaning, name=name, unit=unit, relative=True, weak=True) if meaning.role == "sd" else None


def _meaning_of_name(text: str, mechanism: Mechanism) -> Meaning | None:
    """Read a header that names a condition or an observable, which wins over any other meaning."""
    roles = dict.fromkeys(mechanism.conditions, "condition")
    roles |= {o.name: "observable" for o in mechanism.observables if o.kind == "formula"}
    if not roles:
        return None

    def loose(name: str) -> str:
        return re.sub(r"[\s_-]+", " ", name).casefold() if len(name) > 1 else name

    for name, unit in _splits(text):
        if name in roles:
            return Meaning(roles[name], name, name, unit)
        if roles.get(name.removeprefix("sd ")) == "observable":
            return Meaning("sd", name.removeprefix("sd "), name, unit)
        alike = [known for known in roles if loose(known) == loose(name) and name not in mechanism.species]
        if len(alike) == 1:
            return Meaning(roles[alike[0]], alike[0], name, unit)
        for known in (known for known, role in roles.items() if role == "observable"):
            around = re.fullmatch(
                rf"(.+[ _])?{re.escape(loose(known))}([ _].+)?", loose(name) if len(known) > 1 else name
            )
            if around and tags(f"{around[1] or ''} {around[2] or ''}") == {"sd"}:
                return Meaning("sd", known, name, unit)
    return None


def _splits(text: str) -> Iterator[tuple[str, str | None]]:
    """Yield each way to part a header into a name and a unit, the likeliest first."""
    last = re.fullmatch(r"(.+?)[ _]?[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]|(.+?) / (.+)", text)
    name, unit = (last[1] or last[3], last[2] or last[4] or None) if last else (text, None)
    if unit and is_unit(unit):
        yield name, unit
    yield text, None
    for gap in _GAP.finditer(text):
        before, after = text[: gap.start()], text[gap.end() :]
        if before.count("(") + before.count("[") > before.count(")") + before.count("]"):
            if gap[0].strip() not in (",", ";"):  # (inlet, ppb) ends in a unit, but (L/min) does not
                continue
            before, after = before + after[-1:], after[:-1]
        if before and is_unit(after) and not is_dimensionless(after):
            yield before, after
    for inner in re.finditer(r"[(\[]([^()\[\]]+)[)\]](?=.)", text):
        if is_unit(inner[1]) and not is_dimensionless(inner[1]):
            yield f"{text[: inner.start()].strip()} {text[inner.end() :].strip()}".strip(), inner[1]
    if (first := re.match(r"(\S*%|[^\s_]{3,}(?=[ _]))[ _]?(.+)", text)) and is_unit(first[1]):
        yield first[2], first[1]
    if unit:
        yield name, unit


def _fits(kind: str, unit: str | None) -> bool:
    """Tell whether the unit allows this kind of quantity. An unknown unit is dealt with when it is needed."""
    if unit is None or not is_unit(unit):
        return True
    return canonical_unit(kind, unit) is not None or (is_dimensionless(unit) and kind != "temperature")


def _meaning(name: str, unit: str | None, mechanism: Mechanism) -> Meaning | None:
    """Try the species as the mechanism spells them, then the words for roles, then loose spellings."""
    if name not in mechanism.species:
        if SERIAL_NUMBER.fullmatch(name) and (unit is None or not canonical_unit("amount", unit)):
            return None
        if lookalike(name, mechanism.species):
            return None
    for species, words in _species_in(name, mechanism):
        if meaning := _meaning_of_species(species, words, unit, mechanism, exact=True):
            return meaning
    if meaning := _meaning_of_role(name, unit, mechanism):
        return meaning
    for species, words in _species_loosely_in(name, mechanism):
        if meaning := _meaning_of_species(species, words, unit, mechanism, exact=False):
            return meaning
    return None


def _species_in(name: str, mechanism: Mechanism) -> Iterator[tuple[str, set[str]]]:
    for species in sorted((s for s in mechanism.species if s in name), key=len, reverse=True):
        for match in re.finditer(EXACT_SPELLINGS.get(species) or re.escape(species), name):
            if (words := _words_around(match, species)) is not None:
                yield species, words


def _species_loosely_in(name: str, mechanism: Mechanism) -> Iterator[tuple[str, set[str]]]:
    folded = [species.casefold() for species in mechanism.species]
    for species in sorted(mechanism.species, key=len, reverse=True):
        patterns = [COMMON_NAMES[species]] if species in COMMON_NAMES else []
        if folded.count(species.casefold()) == 1 and species.casefold()[:1] in name.casefold():
            patterns.append(
                "[-_ ]?".join(map(re.escape, re.split(r"(?<=\w)[-_](?=\w)|(?<=[^\d-])(?=\d)", species)))
            )
        for pattern in patterns:
            for match in re.finditer(pattern, name, re.IGNORECASE):
                another = match[0] != species and len(match[0]) > 1 and composition(match[0])  # CO is not Co
                glued = re.search("[A-Za-z]$", name[: match.start()])
                if not another and not glued and (words := _words_around(match, species)) is not None:
                    yield species, words


def _words_around(match: re.Match[str], species: str) -> set[str] | None:
    before, after = match.string[: match.start()], match.string[match.end() :]
    if re.search("[A-Za-z]$", before):
        # cO2 and CA are concentrations, but CO2 is another gas.
        label = len(species) == 1 and species not in "HNOS"
        if not (species[0].isupper() and (before[-1].islower() or label or before == "X")):
            return None
    if re.match(r"[A-Za-z](?![A-Za-z])|-(?![A-Za-z])", after) or (
        species[-1].isdigit() and after[:1].isdigit()
    ):
        return None
    return tags(f"{before} {after}")


def _meaning_of_species(
    species: str, words: set[str], unit: str | None, mechanism: Mechanism, exact: bool
) -> Meaning | None:
    measured = species in mechanism.measured
    converted = measured and mechanism.measures_conversion
    if "sd" in words:
        return Meaning("sd", None if converted else species) if measured and "in" not in words else None
    if converted and _fits("conversion", unit) and (meaning := _meaning_of_conversion(words)):
        return meaning
    side = words - {"amount", "apparatus", "x"}
    pressure = not exact and len(species) == 1 and unit and canonical_unit("amount", unit) in PASCALS
    if pressure or not _fits("amount", unit):
        return None
    if side == {"in"}:
        return Meaning("feed", species, species, inlet=True)
    if not side:
        return Meaning("reading" if measured and not converted else "feed", species, species)
    if measured and side <= {"out", "remaining"}:
        return Meaning("outlet" if converted else "reading", species)
    return None


def _meaning_of_conversion(words: set[str]) -> Meaning | None:
    words = words - {"extent", "apparatus"}
    if words and words <= {"conversion", "efficiency", "x"}:
        return Meaning("conversion", weak="conversion" not in words)
    return Meaning("remaining") if words - {"out"} == {"remaining"} else None


def _meaning_of_role(name: str, unit: str | None, mechanism: Mechanism) -> Meaning | None:
    if name.casefold() in ("profile", "temperature profile", "t profile"):
        return Meaning("profile")
    amount = rf"\[?(c|{re.escape(''.join(mechanism.measured[:1]))}0?)\]?[ _]?"
    ratio = re.fullmatch(rf"({amount}(t|out)?|out) ?/ ?({amount}(0|in)|in)", name, re.IGNORECASE)
    if ratio and mechanism.measures_conversion:
        return Meaning("remaining") if _fits("conversion", unit) else None
    if not (words := tags(name)):
        return None
    core = words - {"apparatus"}
    time_unit = unit is not None and canonical_unit("time", unit) is not None
    temperature_unit = unit is not None and canonical_unit("temperature", unit) is not None
    small_t = (
        "t" in core
        and not temperature_unit
        and (time_unit or "residence" in core or re.search(r"(?<![a-zA-Z])t(?![a-z])", name))
    )
    if core and core <= {"time", "residence", "t"} and (core != {"t"} or small_t) and _fits("time", unit):
        return Meaning("time", weak=words <= {"time", "t"})
    if core & {"temperature", "t"} and _fits("temperature", unit):
        side = tuple(core - {"temperature", "t"})
        role = {(): "T", ("in",): "T_in", ("out",): "T_out"}.get(side)
        return Meaning(role) if role else None
    if "sd" in core and core <= {"sd", "conversion", "efficiency", "x", "amount"}:
        fitting = (
            not time_unit
            and not temperature_unit
            and (mechanism.measures_conversion or core <= {"sd", "amount"})
        )
        return Meaning("sd") if fitting else None
    if core - {"label"} == {"group"}:
        return Meaning("group")
    return (
        _meaning_of_conversion(core) if mechanism.measures_conversion and _fits("conversion", unit) else None
    )
