from importlib import import_module

import pytest

from support import ROOT

PUBLIC = {
    "hmmkit": """
        Alternative Annotator Card Categorical CheckError Choice Counts Cues DataFile DataTable
        DecisionTable Decisions Decoder Emission Findings Gaussian GaussianMixture Grouper HMM
        HmmkitError HmmkitWarning KernelTokenizer Labeller Lattice Multinomial Options Parse Paths
        Poisson Reading Scores Sink Smoother Snapshot Source Summary Tokenizer Tokens Trainer
        Training Transaction Transitions __version__ add_k_transitions decode dedupe evaluate
        hookimpl load run save_model train
    """,
    "hmmkit.columns": """
        Bytes Floats Ids Mask Offsets as_table from_numpy kept_rows list_array present
        string_array strings to_json to_numpy to_text truths utf8
    """,
    "hmmkit.commands": """
        Assignments Columns Component Components DEFAULT_MODEL KnownFields ModelOption PrintConfig
        Report TableFile checked component_flags count_of input_flags known_fields naming_flags
        options_of output_file run_preset say shell_command side_table warn
    """,
    "hmmkit.kernels": """
        MAX_K Numbering RowBuffers add_by_class char_at forward_backward jit log_likelihood
        posteriors restrict score_labels single_run_viterbi top_k utf8 viterbi
    """,
    "hmmkit.testing": """
        check_annotator check_decoder check_emission check_sink check_smoother check_source
        check_tokenizer check_trainer
    """,
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_these_and_exist(name):
    module = import_module(name)
    assert sorted(module.__all__) == sorted(PUBLIC[name].split())
    assert all(hasattr(module, member) for member in module.__all__)


@pytest.mark.parametrize("package", ["hmmkit", "plugins/hmmkit_builtin"])
def test_private_modules_stand_in_folders(package):
    assert len(list((ROOT / package).glob("_[!_]*.py"))) <= 2


def test_the_core_sets_no_option_of_the_australian_plugin():
    sources = (ROOT / "hmmkit").rglob("*.py")
    assert [path.name for path in sources if "gazetteer" in path.read_text("utf-8")] == []
