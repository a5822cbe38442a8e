import json

import hmmkit
from support import SAMPLES, cli

MODEL, CORPUS = SAMPLES / "tagger.hmm", SAMPLES / "tagged.conllu"


def test_evaluate_gives_what_the_command_prints():
    printed = json.loads(cli("eval", MODEL, CORPUS, "--json", "--smoother", "add-1").stdout)
    assert hmmkit.evaluate(MODEL, CORPUS, smoother="add-1") == printed
    assert hmmkit.evaluate(hmmkit.load(MODEL, smoother="add-1"), [CORPUS]) == printed
    assert hmmkit.evaluate(hmmkit.load(MODEL), CORPUS, smoother="add-1") == printed
    assert hmmkit.evaluate(MODEL, CORPUS) != printed
