"""Place names survive every usual encoding, in tables and in shapefiles."""

import geopandas as gpd
import pytest
import shapely

from stmodels import StmodelsError, read
from stmodels.io.reading import Upload
from tests.io.files import notes_of, text

LANGUAGES = {
    "Polish": ("cp1250", "Łódź Białystok Kraków Gdańsk Poznań Wrocław"),
    "Czech": ("cp1250", "Plzeň Třebíč Ústí Děčín Kroměříž Přerov"),
    "Hungarian": ("cp1250", "Győr Pécs Hódmezővásárhely Gödöllő Nyíregyháza Székesfehérvár"),
    "Croatian": ("cp1250", "Čakovec Šibenik Varaždin Đakovo Križevci Poreč"),
    "Turkish": ("cp1254", "İstanbul Şanlıurfa Muğla Çanakkale Eskişehir Diyarbakır"),
    "Latvian": ("cp1257", "Rīga Liepāja Jēkabpils Cēsis Jūrmala Rēzekne"),
    "Lithuanian": ("cp1257", "Šiauliai Panevėžys Klaipėda Marijampolė Telšiai Tauragė"),
    "Russian": ("cp1251", "Москва Новосибирск Казань Омск Самара Пермь"),
    "Greek": ("cp1253", "Αθήνα Θεσσαλονίκη Πάτρα Λάρισα Βόλος Χανιά"),
    "Japanese": ("cp932", "東京都 さいたま市 大阪府 北海道 京都府 福岡県"),
    "Chinese": ("gbk", "北京市 上海市 广东省 浙江省 四川省 重庆市"),
    "Korean": ("cp949", "서울특별시 부산광역시 대구광역시 경기도 강원도 제주도"),
    "German": ("cp1252", "Köln Düren München Gießen Würzburg Lübeck"),
    "French": ("cp1252", "Orléans Besançon Nîmes Sète Créteil Angoulême"),
    "Spanish": ("cp1252", "Málaga Logroño Cádiz León Ávila Almería"),
    "Norwegian": ("cp1252", "Tromsø Ålesund Bodø Bærum Tønsberg Gjøvik"),
}
POLISH = LANGUAGES["Polish"][1].split()


def cases(names, encoding="utf-8"):
    return text(
        ["region,year,cases", *(f"{name},{year},3" for name in names for year in (2020, 2021))], "a.csv", encoding
    )


def shapefile(folder, names, encoding, cpg):
    boxes = [shapely.box(index, 50, index + 1, 51) for index in range(len(names))]
    gpd.GeoDataFrame({"région": names}, geometry=boxes, crs=4326).to_file(folder / "shapes.shp", encoding=encoding)
    (folder / "shapes.cpg").write_text(cpg)
    return [Upload(path.name, path.read_bytes()) for path in folder.iterdir()]


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_code_page_is_detected_and_noted(language):
    encoding, names = LANGUAGES[language]
    data = read(cases(names.split(), encoding))
    assert set(data.sites.ids) == set(names.split())
    assert "set the encoding" in notes_of(data)


@pytest.mark.parametrize("names", ["Tromsø Ålesund", "Nîmes Sète", "Cefalù Nardò", "µg/m³ Bonn", "µg/m³ °C"])
def test_a_few_western_words_stay_western(names):
    assert set(read(cases(names.split(), "cp1252")).sites.ids) == set(names.split())


def test_names_that_come_only_after_many_plain_rows_are_decoded():
    names = [*(f"Region number {index}" for index in range(6000)), *POLISH]
    assert set(read(cases(names, "cp1250")).sites.ids) == set(names)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("language", ["Polish", "Russian", "Japanese"])
def test_wide_encodings(language, encoding):
    names = LANGUAGES[language][1].split()
    assert set(read(cases(names, encoding)).sites.ids) == set(names)


def test_chinese_is_not_taken_for_half_width_kana():
    assert read(cases(["Düren", "干镣舶窜"], "gbk")).sites.ids.tolist() == ["Düren", "干镣舶窜"]


def test_a_given_encoding_is_used_or_refused():
    data = read(cases(POLISH, "iso8859-2"), encoding="iso8859-2")
    assert set(data.sites.ids) == set(POLISH) and "set the encoding" not in notes_of(data)
    for wrong in ("utf-8", "klingon"):
        with pytest.raises(StmodelsError, match=f"not text in the encoding '{wrong}'"):
            read(cases(POLISH, "cp1250"), encoding=wrong)


@pytest.mark.parametrize(
    ("language", "encoding", "cpg"),
    [
        ("German", "cp1252", "UTF-8"),
        ("German", "utf-8", "1252"),
        ("Polish", "utf-8", ""),
        ("Polish", "cp1250", ""),
        ("Polish", "ISO-8859-2", "ISO-8859-2"),
        ("Turkish", "cp1254", "UTF-8"),
    ],
)
def test_a_shapefile_with_a_right_wrong_or_empty_cpg(tmp_path, language, encoding, cpg):
    names = LANGUAGES[language][1].split()
    data = read([cases(names), *shapefile(tmp_path, names, encoding, cpg)], region_key="région")
    assert data.sites.ids.tolist() == names and data.sites.shapes is not None


def test_the_encoding_of_the_table_is_not_forced_on_its_shapefile(tmp_path):
    names = LANGUAGES["German"][1].split()
    data = read([cases(names, "cp850"), *shapefile(tmp_path, names, "cp1252", "")], encoding="cp850")
    assert data.sites.ids.tolist() == names and "in a .cpg file" in notes_of(data)
