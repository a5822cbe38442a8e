"""The short path for one text, which skips Arrow and the checks of a batch."""

from hmmkit._components.cues import Cues
from hmmkit._components.interfaces import KernelTokenizer
from hmmkit._labelling.single.vocabulary import Vocabulary
from hmmkit._labelling.single.workspace import MOST_BYTES, Desk, Outcome
from hmmkit._labelling.stages.stages import Stages
from hmmkit.kernels._sparse.tables import Network, network_of


class OneText:
    """Labels texts one by one, from any number of threads, each at a desk of its own."""

    def __init__(self, stages: Stages, tokenizer: KernelTokenizer, network: Network) -> None:
        self._stages, self._tokenizer, self._network = stages, tokenizer, network
        self._vocabulary: Vocabulary | None = None
        self._idle: list[Desk] = []

    @classmethod
    def of(cls, stages: Stages) -> "OneText | None":
        """Give nothing if some component needs whole batches."""
        tokenizer, scores = stages.tokenizer.component, stages.scores
        if (
            isinstance(tokenizer, KernelTokenizer)
            and type(tokenizer).split is KernelTokenizer.split
            and (scores.in_context is None or type(scores.in_context) is Cues)
            and stages.is_viterbi
            and not (stages.alternatives or scores.conditional)
            and (network := network_of(scores.transitions))
        ):
            return cls(stages, tokenizer, network)
        return None

    def label(self, text: str) -> Outcome | None:
        """Give nothing for a text that is out of the ordinary, or that a component fails on.

        The path of a batch then deals with it, and has the messages.
        """
        try:
            if len(data := text.encode()) > MOST_BYTES:
                return None
            desk = self._take_desk()
            outcome = desk.label(data)
        except Exception:
            return None
        self._idle.append(desk)
        return outcome

    def _take_desk(self) -> Desk:
        try:
            return self._idle.pop()
        except IndexError:
            if not self._vocabulary or self._vocabulary.is_full:
                self._vocabulary = Vocabulary(self._stages, self._network)
            return Desk(self._stages, self._tokenizer, self._vocabulary)
