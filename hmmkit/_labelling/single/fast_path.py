"""The fast path for one text, which skips Arrow and the checks of a batch."""

from hmmkit._base.errors import HmmkitError
from hmmkit._components.cues import Cues
from hmmkit._components.interfaces import KernelTokenizer
from hmmkit._labelling.single.vocabulary import Full, Vocabulary
from hmmkit._labelling.single.workspace import MOST_BYTES, Outcome, Workspace
from hmmkit._labelling.stages.stages import Stages
from hmmkit.kernels._sparse.tables import Network, network_of


class FastPath:
    """Labels texts one by one, from any number of threads, each with a workspace of its own."""

    def __init__(self, stages: Stages, tokenizer: KernelTokenizer, network: Network) -> None:
        self._stages, self._tokenizer, self._network = stages, tokenizer, network
        self._vocabulary: Vocabulary | None = None
        self._idle: list[Workspace] = []

    @classmethod
    def of(cls, stages: Stages) -> "FastPath | None":
        """Give None if some component needs whole batches."""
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
        """Give None for a text that must be labelled as a batch, which has the error messages."""
        try:
            if len(data := text.encode()) > MOST_BYTES:
                return None
            workspace = self._take_workspace()
            outcome = workspace.label(data)
        except (Full, UnicodeError, HmmkitError):
            return None
        self._idle.append(workspace)
        return outcome

    def _take_workspace(self) -> Workspace:
        try:
            return self._idle.pop()
        except IndexError:
            if not self._vocabulary or self._vocabulary.is_full:
                self._vocabulary = Vocabulary(self._stages, self._network)
            return Workspace(self._stages, self._tokenizer, self._vocabulary)
