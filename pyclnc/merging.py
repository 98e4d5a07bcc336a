"""The one way in which the notes of several analyses become one list."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping

from .notes import DELTA, DIFFERENCE, Note, Place, Words, joined, plural

Said = tuple[Place, Note]
THIN = "thin_subgroup"
_SMALL = 100  # subjects. In a larger subgroup, what is thin is not the subgroup itself
_TINY = 20  # subjects. So few are a reason, whatever else is
_OF_THE_OUTCOME = {  # few events, or no variation, which a subgroup of any size may have
    "few_events",
    "one_way",
    "constant_outcome",
    "no_spread",
    "no_variation",
    "mean_without_variation",
}
_OF_DROPOUT = {  # it is those who were followed up that are few
    "few_donors",
    "outnumbered_donors",
    "group_without_donors",
    "group_left_out",
    "filled_without_covariates",
}


def merged(
    said: Iterable[Said],
    everywhere: Collection[Place] = (),
    *,
    sizes: Mapping[Place, int] | None = None,
    likeness: Callable[[Place, Note], Hashable] = lambda place, note: note,
) -> list[Note]:
    """Each note once, with the places where it holds.

    One that holds in all of `everywhere` names no place. `sizes` has the subjects of each subgroup.
    Notes with one `likeness` are one, which gives the first's figures.
    """
    found: dict[Hashable, tuple[Note, list[Place], list[Place]]] = {}
    for place, note in _thin_as_one(_new_in_subgroups(_unpacked(said)), sizes or {}):
        first, places, alike = found.setdefault(likeness(place, note), (note, [], []))
        (places if note == first else alike).append(place)
    return [
        note.at(*_unless_all(_outermost(places), everywhere), alike=_outermost(alike))
        for note, places, alike in found.values()
    ]


def unheard(notes: Iterable[Note], heard: Iterable[Note]) -> list[Note]:
    """Those that say more than what the user has been told, at whatever place."""
    known = [part for note in heard for part in _parts(note)]
    return [note for note in notes if any(part not in known for part in _parts(note))]


def _parts(note: Note) -> Iterable[Note]:
    return note.facts["details"].facts.values() if note.kind == THIN else [note.at()]


def _unpacked(said: Iterable[Said]) -> Iterator[Said]:
    """A note that has places of its own holds at each of them, within the one given."""
    for place, note in said:
        if note.places:
            yield from ((own.within(place), note.at()) for own in note.places)
        else:
            yield place, note


def _new_in_subgroups(said: Iterable[Said]) -> list[Said]:
    """A subgroup does not repeat, with its own counts, what is said of the whole."""
    every = list(dict.fromkeys(said))
    of_whole: dict[Hashable, list[Place]] = {}
    for place, note in every:
        if place.subgroup is None:
            of_whole.setdefault(note.gist, []).append(place)
    return [
        (place, note)
        for place, note in every
        if place.subgroup is None or not any(map(place.is_within, of_whole.get(note.gist, ())))
    ]


def _thin_as_one(said: list[Said], sizes: Mapping[Place, int]) -> list[Said]:
    """All that comes of one subgroup's being small is one warning."""
    thin: dict[Place, list[Note]] = {}
    for place, note in said:
        most = _TINY if note.kind in _OF_DROPOUT else _SMALL
        if note.thin and place in sizes and sizes[place] <= most:
            thin.setdefault(place, []).append(note)
    together: dict[Said, Note] = {}
    for place, notes in thin.items():
        if len(notes) > 1:
            together |= dict.fromkeys(((place, n) for n in notes), _together(notes, sizes[place]))
    folded = ((place, together.get((place, note), note)) for place, note in said)
    return list(dict.fromkeys(folded))


def _together(notes: list[Note], size: int) -> Note:
    about, *others = {note.about for note in notes}
    what = {DELTA: "`delta` is", DIFFERENCE: "the means at follow-up are"}
    causes = [note for note in notes if note.kind in _OF_THE_OUTCOME]
    if size <= _TINY or not causes:
        lead = "With only {size}, {what} not reliable."
    elif others or about is None:
        lead = "Its estimates are not reliable."
    else:
        lead = "In this subgroup, {what} not reliable."
    return Note(
        THIN,
        "{lead}{said}",
        plain="{lead}{causes}",
        about=None if others else about,
        thin=True,
        lead=Words(
            lead,
            size=plural(size, "subject"),
            what=Words("its estimates are" if others or about is None else what[about]),
        ),
        said=_each_sentence_once(notes),
        causes=_each_sentence_once(causes, plain=True),
        details=joined(" ", notes),
    )


def _each_sentence_once(notes: list[Note], *, plain: bool = False) -> Words:
    return joined("", dict.fromkeys(each for note in notes for each in note.sentences(plain=plain)))


def _outermost(places: list[Place]) -> list[Place]:
    """A main analysis stands for its visits and subgroups."""
    distinct = list(dict.fromkeys(places))
    return [p for p in distinct if not any(p != other and p.is_within(other) for other in distinct)]


def _unless_all(places: list[Place], everywhere: Collection[Place]) -> list[Place]:
    if places == [Place()]:
        return []
    if not (everywhere and all(any(map(each.is_within, places)) for each in everywhere)):
        return places
    # Counts that hold in every subgroup are not the whole trial's.
    return list(dict.fromkeys(p._replace(level=None) for p in everywhere if p.subgroup is not None))
