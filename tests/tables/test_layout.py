import pytest

from hmmkit._tables.layout import guess_layout

A = "4 Wren St Kew"


def sample(text):
    return [line.split(",") if line else [] for line in text.replace("@", A).split("/")]


@pytest.mark.parametrize("wanted", ["address", "text"])
@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("id,address/1,@", 1),
        (",address,kind/0,@,Postal/1,@,Address/2,@,Postal", 1),
        (",address/0,Address/1,@", 1),
        (",address/0,PO Box 1/1,@", 1),
        ("address,,kind/@,x,Address", 1),
        ("address,2023,2024/@,Text,Address", 1),
        ("Address/id,address/1,@", 2),
        ("Address,,/,,/address,2023,2024/@,1,2", 3),
        ("Address:,@//id,address,kind/1,@,Postal", 3),
        ("Exported,2024-01-02//id,address/1,@", 3),
        ("Customer,,Place,/id,name,address,kind/1,Ana,@,Postal", 2),
        ("//address/@", 3),
    ],
)
def test_the_first_plausible_header_wins(text, row, wanted):
    assert guess_layout(sample(text), [wanted]).start == row


def test_a_cell_of_data_is_no_header_even_if_it_alone_has_the_name():
    layout = guess_layout(sample("id,street,kind/1,@,Postal/2,@,Address"), ["address"])
    assert (layout.header, layout.basis) == (("id", "street", "kind"), "guessed")


def test_a_second_table_does_not_displace_the_first():
    rows = sample("id,address/1,@//id,address,kind/2,@,Postal")
    assert guess_layout(rows, ["address"]).start == 1


@pytest.mark.parametrize("text", ["@/@", "Ana,@/Bo,@", "1,a/2,b", "PO Box 12 Kew/@"])
def test_a_first_row_like_the_others_is_called_data(text):
    assert guess_layout(sample(text), ["text"]).basis == "data"


def test_a_given_row_is_taken_as_it_is():
    rows = sample("address/,x,y/,1,2")
    layout = guess_layout(rows, ["address"], 2)
    assert (layout.start, layout.columns, layout.title) == (2, (1, 2), "address")
    assert guess_layout(rows, ["address"], 0).columns == (0, 1, 2)
    assert guess_layout(rows, ["address"], 4) is None
