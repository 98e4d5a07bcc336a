"""The one way in which the notes of several analyses become one list."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping

from .notes import Note, Place, joined, plural

Said = tuple[Place, Note]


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
    for place, note in _thin_as_one(_new_in_subgroups(said), sizes or {}):
        first, places, alike = found.setdefault(likeness(place, note), (note, [], []))
        (places if note == first else alike).append(place)
    return [
        note.at(*_unless_all(_outermost(places), everywhere), alike=_outermost(alike))
        for note, places, alike in found.values()
    ]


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
        if note.thin and place in sizes:
            thin.setdefault(place, []).append(note)
    together = {
        place: Note(
            "thin_subgroup",
            "With only {size}, its estimate is not reliable. {details}",
            plain="With only {size}, its estimate and interval are not reliable.",
            thin=True,
            size=plural(sizes[place], "subject"),
            details=joined(" ", notes),
        )
        for place, notes in thin.items()
        if len(notes) > 1
    }
    folded = ((place, together.get(place, note) if note.thin else note) for place, note in said)
    return list(dict.fromkeys(folded))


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
