from importlib import import_module

import pytest

from support import ROOT

PUBLIC = {
    "hmmkit": """
        Alternative Annotator CheckError Counts Cues DataFile DataTable Decoder Findings Grouper
        HMM HmmkitError HmmkitWarning KernelTokenizer Labeller Lattice
        Categorical Emission Gaussian GaussianMixture Multinomial Poisson decode
        Options Parse Paths Reading
        Sink Snapshot Source Transaction
        Scores Smoother Summary Tokenizer Tokens Trainer Training Transitions __version__
        add_k_transitions dedupe evaluate hookimpl load run train
    """,
    "hmmkit.kernels": """
        MAX_K RowBuffers add_by_class char_at forward_backward jit log_likelihood posteriors
        restrict score_labels single_run_viterbi top_k utf8 viterbi
    """,
    "hmmkit.testing": "check_annotator check_decoder check_smoother check_tokenizer check_trainer",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_these_and_exist(name):
    module = import_module(name)
    assert sorted(module.__all__) == sorted(PUBLIC[name].split())
    assert all(hasattr(module, member) for member in module.__all__)


@pytest.mark.parametrize("package", ["hmmkit", "plugins/hmmkit_builtin"])
def test_private_modules_stand_in_folders(package):
    assert len(list((ROOT / package).glob("_[!_]*.py"))) <= 2
