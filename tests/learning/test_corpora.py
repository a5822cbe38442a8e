import gzip
import json
import re

import fsspec
import pytest

import hmmkit
from hmmkit import HmmkitError, HmmkitWarning
from hmmkit._base.options import Origin
from hmmkit._learning.corpora.opening import Layout
from hmmkit._learning.corpus import read_examples
from support import SAMPLE_MODEL, SAMPLES, cli

pytestmark = pytest.mark.slow

ROWS = [
    [("#", "O"), ("São", "B-x"), ('"', "I-x")],
    [('"', "O"), ("#tag", "B-y"), ("a&b", "O")],
    [("7", "O")],
]


def read(*paths, **layout):
    rows = []
    for path, own in Layout(**layout).split(list(map(str, paths)), Origin()):
        with own.open(path, "tokens", Origin()) as source:
            for some in read_examples(source, "tokens", "labels"):
                pairs = list(zip(some.tokens.to_pylist(), some.labels.to_pylist(), strict=True))
                rows += [pairs[a:b] for a, b in zip(some.offsets, some.offsets[1:], strict=False)]
    return rows


def columns(line="{}\t{}", gap=""):
    return f"\n{gap}\n".join("\n".join(line.format(*pair) for pair in row) for row in ROWS)


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    data = text.encode(encoding)
    path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)
    return path


def parallel(tokens, labels):
    return [
        write(path, "".join("  ".join(pair[side] for pair in row) + " \n\n" for row in ROWS))
        for side, path in enumerate([tokens, labels])
    ]


def xml(rows=ROWS):
    tokens = (" ".join(f"<{b}>{a.replace('&', '&amp;')}</{b}>" for a, b in row) for row in rows)
    return "<All>\n" + "".join(f"  <Row>{row}</Row>\n" for row in tokens) + "</All>"


@pytest.mark.parametrize(
    "name", ["c.conll", "c.iob", "c.BIO", "c.iob2.gz", "c.txt", "c.tsv", "c.x"]
)
@pytest.mark.parametrize("line", ["{}\t{}", "{} {}", "{}  NN  _ {} ", "{}\tNN\t{}\t"])
@pytest.mark.parametrize("gap", ["", "\t", " \n\n", "\n-DOCSTART- -X- O\n"])
def test_columns_however_they_are_spaced_and_named(tmp_path, name, line, gap):
    assert read(write(tmp_path / name, columns(line, gap))) == ROWS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_columns_as_windows_saves_them(tmp_path, encoding):
    assert read(write(tmp_path / "c.conll", columns().replace("\n", "\r\n"), encoding)) == ROWS


def test_between_tabs_a_token_may_hold_spaces(tmp_path):
    rows = read(write(tmp_path / "c.conll", "Hà Nội\tB-x\n\xa0\tO\n \tO\nand O\n"))
    assert rows == [[("Hà Nội", "B-x"), ("\xa0", "O"), (" ", "O"), ("and", "O")]]


@pytest.mark.parametrize("first", ["# sent_id = 1", "# a remark", "# id 7\tdomain=en", "word tag"])
def test_comments_and_a_header_are_no_tokens(tmp_path, first):
    assert read(write(tmp_path / "c.conll", f"{first}\n" + columns("{} _ _ {}"))) == ROWS


def test_columns_can_be_chosen_and_token_numbers_are_not_taken_for_tokens(tmp_path):
    path = write(tmp_path / "c.conll", "1 a D _\n2 cat N _\n\n1 go V _\n")
    with pytest.raises(HmmkitError, match=r"seems to number the tokens.*--tokens-column 2"):
        hmmkit.train(path)
    assert hmmkit.train(path, tokens_column=2, labels_column=-2).labels == ("D", "N", "V")
    flags = ["--tokens-column", "2", "--labels-column", "3"]
    assert cli("train", path, "-o", tmp_path / "m.hmm", *flags).returncode == 0
    assert json.loads(cli("eval", tmp_path / "m.hmm", path, "--json", *flags).stdout)["rows"] == 2


def test_parallel_files_by_folder_by_name_by_glob_or_in_pairs(tmp_path):
    tokens, labels = parallel(tmp_path / "a" / "seq.in", tmp_path / "a" / "seq.out")
    write(tmp_path / "a" / "label", "PlayMusic\n")
    for paths in ([tokens.parent], [tokens], [tokens, labels], [tmp_path / "*" / "seq.*"]):
        assert read(*paths) == ROWS
    assert read(parallel(tmp_path / "x.words.txt", tmp_path / "x.tags.txt")[0]) == ROWS
    pair = parallel(tmp_path / "one.txt", tmp_path / "two.txt")
    assert read(*pair, *parallel(tmp_path / "b", tmp_path / "c"), format="parallel") == ROWS * 2
    assert hmmkit.evaluate(hmmkit.train(tokens), pair, format="parallel")["rows"] == 3
    with pytest.raises(HmmkitError, match="would overwrite"):
        hmmkit.train(tokens, labels)


def test_parserator(tmp_path):
    assert read(write(tmp_path / "c.xml", xml())) == ROWS
    with pytest.warns(HmmkitWarning, match="line 2: skipped an empty token.* 1 other"):
        assert read(write(tmp_path / "c.xml", "<A>\n<R><X/><Y>a</Y>, lost</R></A>")) == [
            [("a", "Y")]
        ]


def test_parserators_commas_are_in_no_field_unless_they_are_within_one(tmp_path):
    row = [("Hale,", "Firm"), ("Inc.;", "Firm"), ("1,200", "Box"), ("Chicago,", "Place")]
    path, text = write(tmp_path / "c.xml", xml([row])), "Hale, Inc.; 1,200 Chicago,"
    parser = hmmkit.train(path)
    assert parser.parse(text).fields == {"Firm": "Hale, Inc.", "Box": "1,200", "Place": "Chicago"}
    as_given = hmmkit.train(path, tokenizer="whitespace")
    assert as_given.parse(text).fields["Place"] == "Chicago,"
    for model in (parser, as_given):
        assert hmmkit.evaluate(model, path)["accuracy"] == 1
        with pytest.warns(HmmkitWarning, match="nothing to learn"):
            hmmkit.train(path, base=model)


def test_a_folder_gives_its_corpora_and_names_what_it_skips(tmp_path):
    write(tmp_path / "a.conll", columns())
    write(tmp_path / "b.xml", xml())
    write(tmp_path / "README.md", "About this corpus\n\nIt is small.\n")
    with pytest.warns(HmmkitWarning, match="skipped 1 file.*README"):
        assert read(tmp_path) == ROWS * 2


def test_eval_tells_columns_in_a_text_file_from_a_query_file(tmp_path):
    path = write(tmp_path / "test.txt", columns())
    assert hmmkit.evaluate(hmmkit.train(path), path)["tokens"] == 7


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ({"c.conll": "a O\nb O\n\nc d O\n"}, {}, r"c\.conll, line 4: expected 2 columns"),
        ({"c.conll": "a\tO\nb\tO\n\tO\n"}, {}, r"c\.conll, line 3: expected 2 columns"),
        ({"c.conll": "a\nb\n"}, {}, "one column"),
        ({"c.conll": "\n\n"}, {}, "no labelled tokens"),
        ({"c.conll": "a O\n\nb END\n"}, {}, "the row at line 3.*reserved"),
        ({"c.conll": "a O\n"}, {"labels_column": 3}, "no column 3"),
        ({"c.conll": "a O\n"}, {"labels_column": 1}, "both the tokens and the labels"),
        ({"c.conll": "a O\n"}, {"labels_column": "ner"}, "Give a number"),
        ({"c.conll": "a O\n"}, {"format": "conl"}, "Did you mean 'conll'"),
        ({"c.odd": "a O\n"}, {}, r"c\.odd: its format is not known\. Give --format"),
        ({"c.txt": "a b c\nd\n"}, {}, "--format conll.*--format parallel"),
        ({"c.txt": "a b\n"}, {"format": "parallel"}, "has no file of labels"),
        ({"s.in": "a\nb c\n", "s.out": "O\nO\n"}, {}, r"s\.in, line 2: 2 tokens, but 1 .*s\.out"),
        ({"s.in": "a\n", "s.out": "O\nO\n"}, {}, "line 2: 0 tokens, but 1 labels"),
        ({"c.xml": "<A>\n<R><X>a&b</X></R></A>"}, {}, r"c\.xml, line 2: .*not valid XML"),
        ({"c.xml": "<A><R><X>a</X></R>"}, {}, "not valid XML"),
        ({"c.xml": "<A><R><X><Y>a</Y></X></R></A>"}, {}, "'Y' is inside a token"),
        ({"c.xml": '<!DOCTYPE A [<!ENTITY e "x">]><A><R><X>&e;</X></R></A>'}, {}, "entity 'e'"),
    ],
)
def test_a_faulty_corpus_is_refused_with_its_place(tmp_path, files, options, message):
    first, *_ = [write(tmp_path / name, text) for name, text in files.items()]
    with pytest.raises(HmmkitError, match=message) as caught:
        hmmkit.train(first, **options)
    assert "input.format" not in str(caught.value)


def test_the_advice_about_formats_works(tmp_path):
    path, model = write(tmp_path / "c.odd", "a D\ncat N\n"), tmp_path / "m.hmm"
    refused = cli("train", path, "-o", model)
    assert refused.returncode == 2
    named = re.search(r"--format .* one of (\w+)", refused.stderr)[1]
    assert cli("train", path, "-o", model, "--format", named).returncode == 0


def test_corpora_and_models_take_urls(tmp_path):
    store = fsspec.filesystem("memory")
    root = f"memory://{tmp_path.name}"
    for path in parallel(tmp_path / "seq.in", tmp_path / "seq.out"):
        store.put_file(str(path), f"{root}/pair/{path.name}")
    store.pipe(f"{root}/c.conll", columns().encode())
    store.pipe(f"{root}/c.xml", xml().encode())
    corpora = [f"{root}/{name}" for name in ("pair", "c.conll", "c.xml")]
    hmmkit.train(corpora, f"{root}/m.hmm", dev=corpora[0], storage_options={})
    report = hmmkit.evaluate(f"{root}/m.hmm", corpora, storage_options={})
    assert (report["rows"], report["entity_f1"]) == (9, 1)

    from hmmkit._cli.commands.export import export

    export(f"{root}/m.hmm", f"{root}/text")
    assert hmmkit.load(f"{root}/text").labels == hmmkit.load(f"{root}/m.hmm").labels
    store.pipe({f"{root}/q/Query_File": b"12\n", f"{root}/q/Query_Label": b"0\n"})
    assert hmmkit.evaluate(SAMPLE_MODEL, f"{root}/q")["tokens"] == 1


def test_the_sample_corpus_is_read():
    assert len(read(SAMPLES / "entities.conll")) == 20


@pytest.mark.parametrize(
    ("name", "rows", "tokens"),
    [
        ("wnut17/wnut17train.conll", 3394, 62730),
        ("wnut17/emerging.dev.conll", 1009, 15733),
        ("wnut17/emerging.test.annotated", 1287, 23394),
        ("snips/test", 700, 6354),
    ],
)
def test_public_corpora_are_read_whole(data, name, rows, tokens):
    found = read(data / name)
    assert (len(found), sum(map(len, found))) == (rows, tokens)
