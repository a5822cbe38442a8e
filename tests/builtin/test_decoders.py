from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hmmkit
from hmmkit import HmmkitError
from oracle import TextModel, has_single_runs, log, ranked, text_models
from support import SAMPLE_MODEL, conllu

queries = st.lists(st.sampled_from(["a", "7", ","]), min_size=1, max_size=4)


def named(model, path):
    return [model.states[at] for at in path]


@settings(max_examples=200)
@given(text_models(), queries, st.data())
def test_advanced_equals_brute_force_or_falls_back(tmp_path_factory, model, query, data):
    model.states[model.states.index("S0")] = ","
    labels = [name for name in model.states if name not in ("BEGIN", "END")]
    single = data.draw(st.lists(st.sampled_from(labels), unique=True))
    pairs = st.tuples(st.sampled_from(["BEGIN", *labels]), st.sampled_from([*labels, "END"]))
    forbid = data.draw(st.lists(pairs, max_size=3))

    def obeys(names):
        marks = all(
            token == "," for token, name in zip(query, names[1:-1], strict=True) if name == ","
        )
        return marks and has_single_runs(names, single) and not set(pairwise(names)) & set(forbid)

    paths = ranked(model.add_one(query))
    path, probability = next((pair for pair in paths if obeys(named(model, pair[0]))), paths[0])
    model.write(folder := tmp_path_factory.mktemp("model"))
    decoder = {"name": "advanced", "single_run": single, "forbid": forbid}
    parse = hmmkit.load(folder, decoder=decoder).parse(query)
    assert parse.labels == named(model, path[1:-1])
    assert parse.log_prob == pytest.approx(log(probability))


@given(
    text_models(),
    queries,
    st.sampled_from(["viterbi", "top-k", "advanced", "posterior", "most-frequent"]),
)
def test_confidences_are_posteriors_with_every_decoder(tmp_path_factory, model, query, decoder):
    model.write(folder := tmp_path_factory.mktemp("model"))
    parse = hmmkit.load(folder, decoder=decoder).parse(query)
    paths = {tuple(named(model, path[1:-1])): p for path, p in model.add_one(query).items()}
    total = sum(paths.values())

    def share(t, label):
        return sum(p for path, p in paths.items() if path[t] == label) / total

    assert parse.log_prob == pytest.approx(log(paths[tuple(parse.labels)]))
    assert parse.confidence == pytest.approx(float(paths[tuple(parse.labels)] / total))
    assert parse.token_confidence == pytest.approx(
        [float(share(*at)) for at in enumerate(parse.labels)]
    )
    if decoder == "posterior":
        labels = [name for name in model.states if name.startswith("S")]
        assert parse.labels == [max(labels, key=lambda s: share(t, s)) for t in range(len(query))]


def test_most_frequent_ignores_context(tmp_path):
    (tmp_path / "c.conllu").write_text(
        conllu("can/AUX go/VERB", "can/AUX be/VERB run/VERB", "a/DET can/NOUN")
    )
    tagger = hmmkit.train(tmp_path / "c.conllu", decoder="most-frequent")
    assert tagger.parse("a can zzz").labels == ["DET", "AUX", "VERB"]


def test_a_repeated_label_is_no_error():
    text = "12 Wren Street, Coburg, VIC 3058, 4 Anvil Road, Newtown, NSW 2042"
    plain, constrained = (
        hmmkit.load(SAMPLE_MODEL, decoder=d).parse(text) for d in ("viterbi", "advanced")
    )
    assert plain.fields["Suburb"] == "Coburg Newtown"
    assert has_single_runs(constrained.labels, {"Suburb", "State", "Postcode"})
    assert constrained.log_prob < plain.log_prob


def test_a_search_that_is_too_large_falls_back_with_a_warning(tmp_path):
    names = [f"S{at}" for at in range(30)]
    emissions = {(at, at): 10**9 for at in range(30)}
    TextModel([*names, "BEGIN", "END"], names, {}, emissions).write(tmp_path)
    with pytest.MonkeyPatch.context() as patch, pytest.warns(hmmkit.HmmkitWarning, match="gave up"):
        patch.setattr("hmmkit.kernels._dense.single_run.MAX_ROW_CELLS", 50_000)
        parse = hmmkit.load(tmp_path, decoder={"name": "advanced", "single_run": names}).parse(
            names * 2
        )
    assert parse.labels == names * 2


def test_a_constraint_on_an_unknown_label_lists_the_labels():
    with pytest.raises(
        HmmkitError, match=r"decoder 'advanced'.*unknown label 'Town'. Valid: Street"
    ):
        hmmkit.load(SAMPLE_MODEL, decoder={"name": "advanced", "forbid": [["Town", "END"]]})


def test_posterior_finds_a_path_exactly_where_viterbi_does():
    texts, smoother = (
        ["12 Heron Street, Coburg, VIC 3058", "", "unheard of", "Street 12"],
        {"name": "add-k", "k": 0},
    )
    errors = [
        hmmkit.load(SAMPLE_MODEL, smoother=smoother, decoder=name).label(texts)["error"].to_pylist()
        for name in ("posterior", "viterbi")
    ]
    assert errors[0] == errors[1]
    assert errors[0][-1] and not errors[0][0]
