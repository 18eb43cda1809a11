import pytest

from radcal_pipeline import UsageError
from radcal_pipeline.sphere.table import read_table
from radcal_pipeline.spreadsheet import MAX_TABLE_BYTES


@pytest.fixture
def read(tmp_path):
    def columns(text, encoding="utf-8", mark=None):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        table = read_table(tmp_path / "a.csv", mark)
        return {name: list(values) for name, values in table.columns.items()}

    return columns


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Z,ZDR\n42.5,-0.56\n42.125,0.1", "utf-8-sig"),
        (
            "sep=;\r\nSphère, Z run\r\n\r\nz [dBZ];zdr [dB]\r\n42,5;-0,56\r\n;\r\n42,125;0,1",
            "cp1252",
        ),
        ("t\tMeasured Z (dBZ)\tZDR_dB\n1\t42.5\t\u22120.56\n2\t 42.125 \t+.1\n", "utf-16"),
        ('"DBZH","Zdr",\n"42,5","-0,56",\n"42,125","1,0E-01",\n', "utf-8"),
        ("# sphere\n  Z (dBZ)  ZDR (dB)\n  42.5  -0.56\n  42.125  0.1\n", "utf-8"),
        ("n|Z|ZDR\n|dBZ|dB\n1|42.5|(0.56)\nn|Z|ZDR\n2|42.125 dBZ|0.1\nMean|42.3|-0.2", "utf-8"),
        ("Z,ZDR\r42.5,-0.56\r42.125,0.1\r", "utf-16-be"),
    ],
)
def test_spreadsheet_spellings_read_alike(read, text, encoding):
    assert read(text, encoding) == {"z": [42.5, 42.125], "zdr": [-0.56, 0.1]}


def test_a_spreadsheets_own_statistics_are_not_measurements(read):
    labels = ("Count", "Minimum", "Maximum", "Mean Z", "Std. dev.", "Standard error", "Bias")
    text = "mode,Z\nstandard,42\nfast,43\n" + "".join(f"{label},2\n" for label in labels)
    assert read(text) == {"z": [42, 43]}


def test_one_column_with_decimal_commas(read):
    assert read("ZDR\n-0,56\n0,1") == {"zdr": [-0.56, 0.1]}


def test_other_cells_or_an_option_settle_thousands(read):
    assert read("IH;QH\n1.234;1.000,5") == {"i_h": [1234], "q_h": [1000.5]}
    assert read("IH;QH\n1.234;0.5") == {"i_h": [1.234], "q_h": [0.5]}
    assert read("IH;QH\n1,234;7", mark=",")["i_h"] == [1.234]
    assert read("IH;QH\n1,234;7", mark=".")["i_h"] == [1234]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("IH;QH\n7;7\n1,234;7", r"line 3: '1,234'.*--decimal"),
        ("Z,ZDR\n42,5,-0,56", "line 2.*4 cells under 2 headings"),
        ("Z,ZDR\n42,0\n\n-999,0", "line 4: '-999'.*fill value"),
        ("Z,ZDR\n#DIV/0!,0", "line 2.*not a number"),
        ("Z,ZDR\ninf,0", "line 2: 'inf'"),
        ("Z,Reflectivity\n1,2", "'Z' and 'Reflectivity' are both z"),
        ("Z (mm6/m3),ZDR\n17000,0", "give it in dB"),
        ("IH (dB),QH\n1,1", "give it in linear units"),
        ("IH,noise_h\n1,-80", r"\(dBm\)"),
        ("42.5,-0.56", "no row of headings"),
        ("", "no row of headings"),
    ],
)
def test_doubtful_input_names_its_line_value_and_fix(read, text, cause):
    with pytest.raises(UsageError, match=cause):
        read(text)


def test_a_huge_file_is_refused(read):
    with pytest.raises(UsageError, match="limit of 16 MiB"):
        read("Z" * (MAX_TABLE_BYTES + 1))
