"""A treasurer's list of members."""

import zipfile
from datetime import date, datetime

import pytest
import xlsxwriter

from tests.support.meters import saved
from wattfair.market.errors import InputError
from wattfair.readers.members import read_member_sheet
from wattfair.readers.tables.options import Findings
from wattfair_schemas.limits import MAX_MEMBERS_PER_FILE

POINT = "AT0030000000000000000000000012345"
GERMAN = """Mitgliederliste der EEG Sonnental
Stand: 1.12.2026

Mitgl.-Nr.;Vorname;Name;E-Mail;Straße;Nr.;PLZ;Ort;IBAN;Mandatsreferenz;Mandatsdatum;Kleinunternehmer;\
Eintritt;Austritt;Anschlussleistung (kW);Arbeitspreis (ct/kWh);Einspeisetarif;Zählernummer;Zählpunkt;Telefon
007;Jörg;Müller;j@example.org;Hauptstraße;3a;01067;Dresden;AT61 1904 3002 3457 3201;M-7;2.1.25;nein;\
01.02.2026;31.10.2026;11,5;32,5;0,08 €;99;AT 003000 00000 00000000000000012345;0664
8;Ana;Novak;;;;;;;;;;;;;;;;;
;;;;;;;;;;;;;;;;;;;
Summe;;;;;;;;;;;;;;11,5;;;;;
"""


def read(path, timezone="Europe/Vienna"):
    """The members and the meters as the API takes them, and all that was said."""
    findings = Findings()
    sheet = read_member_sheet(path, timezone, findings)
    members, meters = ([each.model_dump(mode="json", exclude_unset=True) for each in own] for own in sheet)
    return members, meters, "\n".join([*findings.understood, *(f"Warning: {w}" for w in findings.warnings)])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_german_list(tmp_path, encoding, separator):
    members, meters, said = read(saved(tmp_path, GERMAN.replace(";", separator).encode(encoding)))
    assert members == [
        {
            "id": "007",
            "name": "Jörg Müller",
            "email": "j@example.org",
            "address": {"street": "Hauptstraße 3a", "postcode": "01067", "town": "Dresden"},
            "iban": "AT611904300234573201",
            "mandate": {"id": "M-7", "signed_on": "2025-01-02"},
            "vat": "standard",
            "joined_at": "2026-01-31T23:00:00Z",
            "left_at": "2026-10-30T23:00:00Z",
            "max_kw": 11.5,
            "tariff": {"retail": 0.325, "feed_in": 0.08},
        },
        {"id": "8", "name": "Ana Novak"},
    ]
    assert meters == [{"id": POINT, "participant": "007"}]
    for fact in (
        "'Name' as last name",
        "not used: 'Zählernummer', 'Telefon'",
        "line 5, Austritt: billing ends at 2026-10-31T00:00:00+01:00, so 2026-10-30 is the last day billed",
        "to bill the whole month, write 2026-11-01",
        "line 8: 'Summe' is no member",
    ):
        assert fact in said


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Member no.,First name,Surname,Post code,City,Member since,Meter ID", "utf-8"),
        ("id,first_name,last_name,postcode,town,joined_at,meter", "utf-8"),
        ("N° adhérent,Prénom,Nom,Code postal,Ville,Date d'adhésion,PRM", "cp1252"),
        ("Lidnummer,Voornaam,Achternaam,Postcode,Woonplaats,Lid sinds,EAN-code", "utf-8"),
        ("Číslo člena,Jméno,Příjmení,PSČ,Obec,Datum vstupu,EAN", "cp1250"),
    ],
)
def test_headings_in_other_languages(tmp_path, header, encoding):
    content = f'{header}\n1,Ana,Nováková,110 00,Praha,2026-06-01,="859182400000000001"\n'
    members, meters, _ = read(saved(tmp_path, content.encode(encoding)))
    address = {"postcode": "110 00", "town": "Praha"}
    assert members == [
        {"id": "1", "name": "Ana Nováková", "address": address, "joined_at": "2026-05-31T22:00:00Z"}
    ]
    assert meters == [{"id": "859182400000000001", "participant": "1"}]


def test_one_column_of_participants_is_taken_as_it_is(tmp_path):
    names = ["ana", "Total", "-", "a  b", "name", "007"]
    members, meters, _ = read(saved(tmp_path, "\n".join(["```csv", "participant", *names, "```"])))
    assert (members, meters) == ([{"id": name} for name in names], [])


def test_meters_in_rows_columns_and_cells_and_from_tenant_to_tenant(tmp_path):
    content = """participant,email,meter 1,meter 2,meter from,meter until
ana,a@example.org,old,,,2026-06-02
ana,,new,pv,2026-06-02T12:00Z,
,,"shed; barn",,,
ben,,old,,2026-06-02,
"""
    members, meters, said = read(saved(tmp_path, content), "UTC")
    assert members == [{"id": "ana", "email": "a@example.org"}, {"id": "ben"}]
    assert [(m["id"], m["participant"], m.get("from"), m.get("until")) for m in meters] == [
        ("old", "ana", None, "2026-06-02T00:00:00Z"),
        ("new", "ana", "2026-06-02T12:00:00Z", None),
        ("pv", "ana", "2026-06-02T12:00:00Z", None),
        ("shed", "ana", None, None),
        ("barn", "ana", None, None),
        ("old", "ben", "2026-06-02T00:00:00Z", None),
    ]
    assert "line 4, meter 1: it names no member, and is taken to be ana's" in said


def test_an_id_made_from_a_name_does_not_show_it_and_stays_the_same(tmp_path):
    members, meters, said = read(saved(tmp_path, "Mitglied;Zähler\nAna Novak;1\nBen Ott;2\nAna Novak;3\n"))
    ana, ben = (each["id"] for each in members)
    assert [each["participant"] for each in meters] == [ana, ben, ana]
    assert ("ott" in ben.lower(), ana == ben, "can never be erased" in said) == (False, False, True)
    assert read(saved(tmp_path, "Name\nBen Ott\n"))[0] == [{"id": ben, "name": "Ben Ott"}]


@pytest.mark.parametrize(
    ("other", "timezone", "expected", "is_a_guess"),
    [
        ("13/02/2026", "US/Eastern", "02-01", False),
        ("02/13/2026", "UTC", "01-02", False),
        ("", "UTC", "02-01", True),
    ],
)
def test_the_order_of_a_date_is_that_of_the_others_or_a_guess_that_is_shown(
    tmp_path, other, timezone, expected, is_a_guess
):
    members, _, said = read(saved(tmp_path, f"id,joined\na,01/02/2026\nb,{other}\n"), timezone)
    assert (members[0]["joined_at"][5:10], "Warning" in said) == (expected, is_a_guess)


def test_a_last_day_is_billed_and_a_price_that_looks_like_cents_is_shown(tmp_path):
    members, _, said = read(saved(tmp_path, "id,last day,retail\na,2026-06-30,30\n"), "UTC")
    assert members == [{"id": "a", "left_at": "2026-07-01T00:00:00Z", "tariff": {"retail": 30}}]
    assert "line 2, retail: 30 is taken as the price of one kWh" in said


def workbook(path, meter):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd.mm.yyyy"}) as book:
        book.add_worksheet("Kasse").write_column(0, 0, range(50))
        sheet = book.add_worksheet("Mitglieder")
        sheet.write(1, 1, "Unsere Mitglieder")
        sheet.write_row(
            3, 1, ["Nr", "Name", "PLZ", "Beitritt", "Mandat", "Mandat vom", "Zählpunkt", "Strompreis"]
        )
        sheet.write_row(4, 1, [12, "Ana", 1067, datetime(2026, 6, 1), 5, date(2026, 5, 2), meter, 0.3125])  # noqa: DTZ001
    return path


def test_a_workbook_keeps_digits_and_dates(tmp_path):
    for meter in (123456789012345, "541448820000000017"):
        [member], meters, said = read(workbook(tmp_path / "list.xlsx", meter), "Europe/Berlin")
        assert meters == [{"id": str(meter), "participant": "12"}]
    assert (member["address"], member["joined_at"]) == ({"postcode": "01067"}, "2026-05-31T22:00:00Z")
    assert (member["mandate"], member["tariff"]) == (
        {"id": "5", "signed_on": "2026-05-02"},
        {"retail": 0.3125},
    )
    assert "only the sheet 'Mitglieder' is read" in said
    with pytest.raises(InputError, match="row 5, Zählpunkt: the spreadsheet has rounded it"):
        read(workbook(tmp_path / "list.xlsx", 541448820000000017))


def test_an_open_document_spreadsheet(tmp_path):
    def row(*texts):
        cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
        return f"<table:table-row>{''.join(map(cell.format, texts))}</table:table-row>"

    table = f'<table:table table:name="A">{row("id", "name")}{row("a", "Ana")}</table:table>'
    with zipfile.ZipFile(tmp_path / "list.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:document-content>{table}</office:document-content>")
    assert read(tmp_path / "list.ods")[0] == [{"id": "a", "name": "Ana"}]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("participant\nben\nben", "line 3, participant: ben is on line 2 already"),
        ("participant\n..", "line 2, participant: use 1 to 64 characters"),
        ("participant\n", "there is no member under the header"),
        ("colour,size\nred,1", "no column participant"),
        ("id,email,email\na,,", "line 1: there are two columns email"),
        ("id,name\n,Ana", "line 2, id: the value is missing"),
        ("id,name\na,Novak,Ana", "line 2: it has more values"),
        ("id,E-Mail\na,ana", "line 2, E-Mail: this is no e-mail address"),
        ("id,IBAN\na,AT611904300234573202", "line 2, IBAN: this is no IBAN"),
        ("id,joined\na,31.02.2026", "line 2, joined: '31.02.2026' is not a date"),
        ("id,joined,left\na,2026-02-01,2026-01-01", "line 2, left: the member must leave after"),
        ("id,max kW\na,lots", "line 2, max kW: 'lots' is not a number"),
        ("id;max kW\na;1.500", "line 2, max kW: it may have thousands or decimals"),
        ("id,name\na,A\x1bna", "line 2, name: it has a control character"),
        ("id,max kW\na,0", "line 2, max kW: .*greater"),
        ("id,retail\na,1e9", "line 2, retail: .*less"),
        ("id,feed_in\na,0.1", "line 2, feed_in: it needs the member's retail price"),
        ("id,mandate\na,M1", "line 2, mandate: it needs the date"),
        ("id,vat\na,perhaps", "line 2, vat: 'perhaps' is none of"),
        ("id;EAN\na;5,41449E+17", "line 2, EAN: the spreadsheet has rounded it"),
        ("id,meter\na,m\nb,m", "line 3, meter: m is on line 2 for the same time"),
        ("id,meter,from,until\na,m,2026-02-01,2026-01-01", "line 2, until: until must be after from"),
        ("name,town,meter\nAna,Graz,1\nAna,Linz,2", "line 3, town: line 2 says otherwise"),
        ("participant\n" + "\n".join(map(str, range(MAX_MEMBERS_PER_FILE + 1))), "more than 10000 members"),
        (b"PK\x03\x04 broken", "cannot read it as a workbook"),
    ],
    ids=lambda _: "",
)
def test_a_bad_list_is_refused_with_place_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"home.csv.*{message}"):
        read(saved(tmp_path, content))


@pytest.mark.parametrize("power", ["1500.5", "1.500,5", "1,500.5", "1 500,5", "1500,5 kW", "1500500 W"])
def test_numbers_as_programs_and_spreadsheets_write_them(tmp_path, power):
    members, meters, _ = read(saved(tmp_path, f"Id;Max K W;Retail;Meter\n;;ct/kWh;\n17.0;{power};30;'0012\n"))
    assert members == [{"id": "17", "max_kw": 1500.5, "tariff": {"retail": 0.3}}]
    assert meters == [{"id": "0012", "participant": "17"}]
