"""What columns are called, in their usual spellings and the major languages."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from protocol.text import quoted


class Column(NamedTuple):
    at: int
    name: str
    alias: str = ""  # its HXL hashtag, or a coordinate's own name under a shared heading

    def __str__(self) -> str:
        return quoted(self.name or self.alias) if self.name or self.alias else str(self.at + 1)


@lru_cache(maxsize=4096)
def name_words(name: str) -> tuple[str, ...]:
    """Lower-case words without accents: "Latitud_Décimal", "latitudDecimal" and "LATITUD DECIMAL" agree."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKD", name[:200]))
    spaced = spaced.replace("%", " percent ")  # a share of the people is not the people
    bare = re.sub(r"[\u0300-\u036f]", "", spaced.casefold())
    return tuple(re.findall(r"\d+|[^\s\d_!-/:-@\[-`{-~°·・、\u200b-\u200f\ufeff]+", bare))


def normal_name(name: str) -> str:
    return "".join(name_words(name))


def spellings(names: str) -> frozenset[str]:
    return frozenset(map(normal_name, names.split()))


class Names:
    """The names of one kind of column, and the words that may go with them without changing the sense."""

    def __init__(self, names: str, qualifiers: str = "") -> None:
        self._names = spellings(names)
        self._qualifiers = spellings(qualifiers)
        self._unspaced_names = [name for name in self._names if name[0] >= "\u2e80"]
        # The search for a header asks about the same cells many times.
        self._is_one = lru_cache(maxsize=4096)(self._is_name)

    def match(self, column: Column) -> bool:
        return self._is_one(column.name) or self._is_one(column.alias)

    def _is_name(self, name: str) -> bool:
        # In lower case too, where a capital does not start a word, as in "dBm".
        return self._match(name_words(name)) or self._match(name_words(name.lower()))

    def _match(self, words: tuple[str, ...]) -> bool:
        if "".join(words) in self._names:
            return True
        core = [word for word in words if word not in self._qualifiers and not _is_year(word)]
        # A bilingual name says the same thing twice.
        return bool(core) and ("".join(core) in self._names or all(word in self._names for word in core))

    def mentioned(self, column: Column) -> bool:
        """Whether the name has one of these among other words, as in "shelter_lat"."""
        words = name_words(column.name) + name_words(column.alias)
        if not self._names.isdisjoint(words):
            return True
        # Chinese and Japanese put no spaces between words.
        unspaced = [word for word in words if word[0] >= "\u2e80"]
        return any(name in word for word in unspaced for name in self._unspaced_names)

    def among(self, columns: Iterable[Column]) -> list[Column]:
        return [column for column in columns if self.match(column)]


def _is_year(word: str) -> bool:
    return len(word) == 4 and word.startswith(("19", "20"))


_COORDINATE = (
    "deg degree degrees dec decimal dd dms wgs 84 4326 epsg gps geo coord coords coordinate coordinates "
    "coordenada coordenadas coordinata koordinate koordinaten point pos position in 度 座標 坐标"
)
_GRID = f"{_COORDINATE} m meters metres utm"
LATITUDE = Names(
    "lat lati latit latitude lattitude latitute latitud latitudine latitudini "
    "latdd latdec latdeg latd gpslat ylat "
    "breite breitengrad geographischebreite geografischebreite geogrbreite breedtegraad breddegrad "
    "leveysaste szerokość szerokośćgeograficzna zeměpisnášířka szélesség enlem lintang vĩđộ широта "
    "γεωγραφικόπλάτος 緯度 纬度 北緯 위도 خطالعرض عرضجغرافیایی קורוחב अक्षांश অক্ষাংশ ละติจูด",
    f"{_COORDINATE} y n north south",
)
LONGITUDE = Names(
    "lon lng long longi longit longitude longtitude longitute logitude longitud longitudine londd longdd "
    "londec londeg longdeg lond longd gpslon gpslong xlon xlong länge laenge längengrad laengengrad "
    "geographischelänge geografischelänge geogrlänge lengtegraad lengdegrad "
    "længdegrad pituusaste długość "
    "długośćgeograficzna zeměpisnádélka hosszúság boylam bujur kinhđộ долгота довгота γεωγραφικόμήκος "
    "経度 经度 經度 東経 경도 خطالطول طولجغرافیایی קואורך देशांतर দ্রাঘিমাংশ ลองจิจูด",
    f"{_COORDINATE} x e east w west",
)
NORTHING = Names("northing northings north nord norte hochwert nordwert utmn", f"{_GRID} y")
EASTING = Names("easting eastings east est este ost rechtswert ostwert utme", f"{_GRID} x")
Y = Names("y ycoord coordy ycoordinate ykoord pointy utmy y座標 y坐标 y좌표", f"{_GRID} centroid")
X = Names("x xcoord coordx xcoordinate xkoord pointx utmx x座標 x坐标 x좌표", f"{_GRID} centroid")
_OF_AXIS = (
    "lat latitude latitud latitudine lon long lng longitude longitud longitudine x y 緯度 経度 "
    "north nord norte south sud sur sul east est este west ouest oeste ovest"
)
MINUTES = Names("min mins minute minutes minutos minuti minuten primi m latmin lonmin longmin 分", _OF_AXIS)
SECONDS = Names("sec secs seg second seconds segundos secondi sekunden s latsec lonsec longsec 秒", _OF_AXIS)

_CAPACITY = (
    "capacity cap capacità capacidad capacidade capacité kapazität kapazitaet capaciteit kapasite "
    "kapasitas pojemność ёмкость вместимость 容量 定員 収容人数 용량 السعة"
)
PEOPLE = Names(
    "people persons personcount population pop totpop poptot headcount inhabitants residents evacuees idps "
    "individuals users occupants personas población habitantes evacuados damnificados desplazados "
    "pessoas população moradores desabrigados evacuati évacués evakuierte pengungsi 安置人数 "
    "persone popolazione abitanti residenti sfollati personnes habitants personen personenzahl einwohner "
    "einwohnerzahl bevölkerung inwoners bevolking ludność osoby nüfus kişi penduduk jiwa dânsố население "
    "населення человек люди жители πληθυσμός 人数 人數 人口 総人口 总人口 人口数 避難者数 "
    "避難者 避難人数 인구 인구수 인원 السكان عددالسكان जनसंख्या ประชากร affected inneed",
    "total tot totale number num no nr n nb of count est estimate estimated numero nombre de di anzahl "
    "jumlah liczba sayısı ind количество число численность 人",
)
# "Weight" may as well be kilograms, "person" an id, and a shelter's capacity is not who is in it.
# These are only suggested.
PERHAPS_PEOPLE = Names(f"weight weights count demand person {_CAPACITY} 수용인원")
MIN_RATE = Names("minratekbps minkbps ratekbps minimumratekbps minratekbits minimumratekbits")
PERHAPS_MIN_RATE = Names(
    "rate minrate datarate bitrate kbps mbps", "min minimum required kbps mbps bps mbit s"
)

UAV_ID = Names(
    "id uavid droneid identifier identifiant kennung 識別子 идентификатор", "uav drone aircraft vehicle"
)
UAV_NAME = Names(
    "name uav drone dron drohne aircraft vehicle callsign nome nombre nom naam "
    "имя название 名前 名称 機体 이름"
)
UAV_CAPACITY = Names(f"{_CAPACITY} maxusers maxpeople", "people persons users user max service uav 人")
COVERAGE_RADIUS = Names("coverageradius radius coverage", "m metres meters in")
TX_POWER = Names("txpower transmitpower", "dbm in")
ENDURANCE = Names("endurance flighttime", "min mins minutes in")
CONNECTION = Names("connection connectionstring", "mavlink")
SYSID = Names("sysid systemid", "mav mavlink")
AUTOPILOT = Names("autopilot")

LINK_START = Names(
    "a from source src start u node1 origin von da de desde origen 始点 起点 от", "node id name"
)
LINK_END = Names(
    "b to target dst dest destination end v node2 nach bis à vers hasta destino para 終点 终点 до",
    "node id name",
)
LINK_CAPACITY = Names(f"{_CAPACITY} mbps bandwidth rate throughput", "mbps mbit mbits s link in")
