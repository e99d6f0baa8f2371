"""Takes texts through every step of cleaning that the settings call for."""

from collections.abc import Sequence

from dupwatch.cleaning import characters, plain, robust
from dupwatch.cleaning.boilerplate import Boilerplate
from dupwatch.cleaning.folding import Folder
from dupwatch.cleaning.words import word_steps
from dupwatch.model import Place
from dupwatch.settings import Settings

_FOLD = Folder(characters.fold)
_FOLD_VARIANTS = Folder(characters.fold_variants)


class Cleaner:
    """Reduces texts to their wording, as the settings ask."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._word_steps = word_steps(settings)
        self._profile, self._fold = (robust, _FOLD_VARIANTS) if settings.is_robust else (plain, _FOLD)
        self._boilerplate = Boilerplate(settings.ignore) if settings.ignore else None

    def wordings(self, texts: Sequence[str]) -> list[str]:
        links = self._settings.keep_links
        mentions = self._settings.keep_mentions
        profile = self._profile
        if self._boilerplate:
            texts = list(map(self._boilerplate.removed_from, texts))
        folded = self._fold([profile.words_in(text, links, mentions) for text in texts])
        wordings = [words or profile.signs_in(text) for words, text in zip(folded, texts, strict=True)]
        for step in self._word_steps:
            wordings = [" ".join(step(wording.split())) for wording in wordings]
        return wordings

    def set_aside_in(self, text: str) -> dict[Place, str]:
        """The quotations and signatures that are left out of a text's wording."""
        if not self._settings.is_robust:
            return {}
        if self._boilerplate:
            text = self._boilerplate.removed_from(text)
        return robust.set_aside_in(text, self._settings.keep_links, self._settings.keep_mentions)

    def reason_to_skip(self, text: str, wording: str) -> str | None:
        if not wording:
            is_ignored = self._boilerplate and self._boilerplate.removed_from(text) != text
            return "nothing but ignored text" if is_ignored else "no text to compare"
        if len(wording) < self._settings.min_length:
            return f"shorter than the minimum length of {self._settings.min_length} characters"
        return None
