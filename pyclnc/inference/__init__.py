"""From solved equations to numbers with their uncertainty. No words are made here."""
