"""A report's sections, in order."""

from __future__ import annotations

from ...analyses.findings import Findings
from ..blocks import Document
from . import checks, description, headline, other_analyses, participants, reproduction, results


def document(found: Findings) -> Document:
    sections = {
        "Summary": headline.section(found),
        "Participants": participants.section(found),
        "Results": results.section(found),
        "Other analyses": other_analyses.section(found),
        "Warnings and assumptions": checks.section(found),
        "Methods": description.section(found),
        "How to reproduce this": reproduction.section(found),
    }
    return Document(found.request.title or headline.title(found), sections, found.banner)
