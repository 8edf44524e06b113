"""The keywords of a dataset, and the other ways in which people write them."""

import re
import unicodedata

LAWS = ("linear", "exponential", "weibull", "gamma", "lognormal")
EVENTS = ("start", "failure", "repair", "renewal", "end")
FOLLOWED = ("current", "cautious", "optimal", "limits")
HOURS_PER = {
    "seconds": 1 / 3600,
    "minutes": 1 / 60,
    "hours": 1.0,
    "days": 24.0,
    "weeks": 168.0,
    "months": 730.0,
    "years": 8760.0,
}
LANGUAGES = ("en", "fr", "de", "es", "uk", "ru", "ar")
DEFAULT_TYPE = "machine"
DEFAULT_COMPONENT = "component"


def fold(name: object) -> str:
    """A name without its letter case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def plain(text: str) -> str:
    """Text in lower case, without accents or marks of direction, and with Western digits."""
    if text.isascii():
        return text.casefold()
    letters = (c for c in unicodedata.normalize("NFKD", text) if unicodedata.category(c) not in ("Mn", "Cf"))
    return "".join(str(unicodedata.digit(c)) if c.isdecimal() else c for c in letters).casefold()


def _meaning(**words: str) -> dict[str, str]:
    """The meaning of each word, given each meaning's synonyms with spaces between them."""
    return {word: meaning for meaning, synonyms in words.items() for word in (meaning, *synonyms.split())}


# Locale data has no words for true and false, nor any of our trade. English, French, German, Spanish,
# Ukrainian, Russian and Arabic follow, folded.
YES_NO = _meaning(
    yes="y true t x on oui o vrai v ja j wahr w sí si verdadero cierto sim так істина да истина نعم صحيح صواب صح",
    no="n false off non faux nein falsch falso não ні хибність хиба нет ложь لا كلا خطأ خطا خاطئ",
)
CENSORINGS = _meaning(left="leftcensored", interval="intervalcensored")
"""Failures that were found at an inspection: the first one, or a later one."""
FAILED_OR_RUNNING = dict.fromkeys(CENSORINGS, "yes") | _meaning(
    yes="exact fail failed failure broken breakdown event panne défaillance défaillant ausfall ausgefallen defekt "
    "fallo falla fallado avería відмова отказ عطل فشل معطل",
    no="c right nofailure notfailed unfailed "
    "censored rightcensored suspended suspension running stillrunning survived survivor working "
    "inservice censuré suspendu enservice zensiert läuft inbetrieb censurado suspendido enservicio funcionando "
    "працює работает يعمل",
)
GENERAL_WORDS = frozenset(
    {"general", "général", "générale", "generalrevision", "generalüberholung", "генеральний", "عام", "عامة"}
)
SYNONYMS = {
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour heure heures std stunden horas год години ساعة ساعات",
    "days": "d day j jour jours tage días dias дні يوم أيام",
    "weeks": "w wk week semaine semaines wochen semanas тижні أسابيع",
    "months": "mo month mois monate meses місяці أشهر",
    "years": "y yr year an ans années jahre años роки سنوات",
    "linear": "linéaire lineal лінійний خطي",
    "exponential": "exp expon exponentielle exponentiell exponencial",
    "lognormal": "lognorm lognormale",
    "repaired": "repair minimalrepair réparé repariert reparado",
    "replaced": "replace replacement renewed remplacé ersetzt reemplazado",
    "start": "début beginn inicio початок بداية",
    "failure": "f fail failed panne défaillance ausfall fallo falla avería відмова عطل",
    "repair": "repaired minimalrepair réparation reparatur reparación ремонт إصلاح",
    "renewal": "renewed renouvellement erneuerung renovación оновлення تجديد",
    "end": "fin ende кінець نهاية",
    "yearly": "annual annually everyyear eachyear yes y true x 1",
    "point": "dot period",
    "dmy": "dayfirst ddmmyyyy",
    "mdy": "monthfirst mmddyyyy",
    "ymd": "yearfirst yymmdd yyyymmdd",
}
COLUMN_SPELLINGS = {"utilization": "utilisation"}
LOOKALIKES = {
    "lifetimes": _meaning(count="freq frequency quantity qty"),
    "levels": _meaning(max_interval="maxhours maxrunninghours maxoperatinghours"),
    "limits": _meaning(to="end until till"),
    "parts": _meaning(lead_days="leadtime"),
}
"""Other programs' names for a column that must not be passed over, though we do not read it under them."""


def keyword(text: str, choices: tuple[str, ...]) -> str | None:
    """The choice that a cell names, if any."""
    word = {".": "point", ",": "comma"}.get(text.strip(), fold(text))
    for choice in choices:
        if word == choice or word in SYNONYMS.get(choice, "").split():
            return choice
    return None
