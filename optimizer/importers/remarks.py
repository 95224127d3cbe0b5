"""The notes of an import, each said once for all the elements that it holds for."""

from optimizer.problems import listed


class Remarks(dict[str, list[str]]):
    def add(self, sentence: str, *names: str) -> None:
        """The sentence's `{}` will list the names."""
        self.setdefault(sentence, []).extend(names)

    def notes(self, most_names: int = 6) -> list[str]:
        return [sentence.format(listed(dict.fromkeys(names), most_names)) for sentence, names in self.items()]
