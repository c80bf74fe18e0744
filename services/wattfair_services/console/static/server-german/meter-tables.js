/** What the columns of a meter file were taken for. Advice names the upload form's controls in place of flags. */

export const sentence = {
  "{layout} with data from line {number}": "{0} mit Daten ab Zeile {1}",
  "stamps mark the {edge} of an interval": "Die Zeiten bezeichnen {0} des Intervalls",
  "a register's steps show that stamps mark the {edge} (--stamps)": "Die Schritte eines Zählerstands zeigen, dass die Zeiten {0} des Intervalls bezeichnen (siehe „Die Zeiten bezeichnen“)",
  "values are cumulative registers": "Die Werte sind Zählerstände",
  "read {meterColumns}": "Gelesen: {0}",
  "taken as estimated: {quotes}": "Als geschätzt verstanden: {0}",
  "taken as measured: {quotes}": "Als gemessen verstanden: {0}",
  "it states what the grid operator shared, for the key operator": "Die Datei nennt, was laut Netzbetreiber geteilt wurde. Das zählt, wenn nach seinen Zahlen aufgeteilt wird",
  "not used: {quotes} (--column)": "Nicht verwendet: {0} (änderbar über der Spalte)",
  "the table of {quotes} is left out": "Die Tabelle mit {0} wird ausgelassen",
  "the table of {quotes} is left out: {sentence}": "Die Tabelle mit {0} wird ausgelassen: {1}",
  "rows labelled {quoted} are left out": "Zeilen der Art {0} werden ausgelassen",
  "rows labelled {quoted} are left out: {sentence}": "Zeilen der Art {0} werden ausgelassen: {1}",
  "rows in {name} are left out": "Zeilen in {0} werden ausgelassen",
  "rows in {name} are left out: {sentence}": "Zeilen in {0} werden ausgelassen: {1}",
  "rows that add up others are passed over: {number}": "Zeilen, die andere aufsummieren, werden übergangen (Anzahl: {0})",

  "it flows within the home": "Dieser Strom fließt innerhalb des Haushalts",
  "other columns say what crossed the meter": "Andere Spalten nennen, was über den Zähler floss",
  "it is always zero": "Der Wert ist immer null",
  "it is counted in {quotes}": "Das ist in {0} enthalten",
  "its steps are {quoted}": "Die Schritte stehen in {0}",
  "it is {quoted} in another unit": "Das ist {0} in einer anderen Einheit",
  "it adds up {quoted}": "Das ist die laufende Summe von {0}",
  "it is the total of the homes": "Das ist die Summe der Haushalte",
  "it is not electrical energy ({name})": "Das ist keine Strommenge ({0})",
  "it has a battery but no columns for the grid, so the battery is left out": "Die Datei hat eine Batterie, aber keine Spalten für das Netz. Die Batterie wird deshalb ausgelassen",

  "cannot tell whether to count {quoted} as import or export; say so with {flags}, {flags} or {flags}": "Es ist nicht erkennbar, ob {0} Bezug oder Einspeisung ist. Wählen Sie {1}, {2} oder {3}",
  "cannot tell whether {quoted} is the {way} beside {quotes}; say so with {flags}, or else {flags}": "Es ist nicht erkennbar, ob {0} neben {2} für {1} steht. Wenn ja, wählen Sie {3}, sonst {4}",
  "cannot tell which of {quotes} hold the energy; name all that count with {flags} and {flags}, or {flags}; give {flags} for each that is a home of its own": "Es ist nicht erkennbar, wo die Strommenge steht: in {0}. Wählen Sie für alles, was zählt, {1} und {2}, oder {3}. Für jeden eigenen Haushalt wählen Sie {4}",
  "cannot tell which of {quotes} hold the energy; name each that counts with --column value=NAME": "Es ist nicht erkennbar, wo die Strommenge steht: in {0}. Wählen Sie „Strommenge der jeweiligen Art“ über jeder Spalte, die zählt",
  "nothing says what {quoted} is, so it is left out (--column)": "Es ist nicht erkennbar, was {0} ist. Die Spalte wird ausgelassen (änderbar über der Spalte)",
  "nothing says whether {quoted} is taken from the grid or fed into it; say which with {flags} or {flags}": "Es ist nicht erkennbar, ob {0} Bezug oder Einspeisung ist. Wählen Sie {1} oder {2}",
  "nothing says whether {quoted} is taken from the grid or fed into it, {habit}; say which with {flags} or {flags}": "Es ist nicht erkennbar, ob {0} Bezug oder Einspeisung ist. {1}. Wählen Sie {2} oder {3}",
  "nothing names the direction of {quoted}, so it counts as import ({flags})": "Für {0} ist keine Richtung genannt, deshalb zählt es als Bezug. Ist das falsch, wählen Sie {1}",
  "{quoted} is named like an import, but has energy only by day, as solar panels do; say which it is with {flags} or {flags}": "{0} heißt wie ein Bezug, hat aber wie eine Solaranlage nur tagsüber Strom. Wählen Sie entweder {1} oder {2}",
  "its columns are {number} homes; for one home, name them with --column": "Die Spalten sind {0} Haushalte. Ist es nur einer, wählen Sie über jeder Spalte ihre Bedeutung",
  "it looks like {layout}, but no row {quoted} above the header says whose each column is": "{0} scheint vorzuliegen, aber über den Überschriften fehlt die Zeile {1}, die sagt, wem jede Spalte gehört",
  "{quoted} holds directions such as {quoted}, and not homes; leave out --column participant, or give {flags}": "{0} enthält Richtungen wie {1} und keine Haushalte. Nehmen Sie „Wem der Zähler gehört“ zurück oder wählen Sie {2}",
  "--label: no row is labelled {quoted}; its labels are {quotes}": "Keine Zeile ist von der Art {0}. Vorhanden sind {1}",
  "every column with numbers is to be ignored": "Alle Spalten mit Zahlen sollen ausgelassen werden",
  "every column or label with numbers is to be ignored, so nothing is left to read": "Alle Spalten und Zeilen mit Zahlen sollen ausgelassen werden, also bleibt nichts zu lesen",
  "none of {quotes} holds numbers beside the time": "Keine der Spalten {0} enthält außer der Zeit noch Zahlen",
  "it holds gas, water or heat ({name}), and no electricity": "Die Datei enthält Gas, Wasser oder Wärme ({0}) und keinen Strom",
  "none of {quotes} is active electrical energy or power ({name}); if one is, name it with --column import=NAME or --column export=NAME": "Keine der Spalten {0} enthält elektrische Wirkenergie oder Wirkleistung ({1}). Falls doch, wählen Sie darüber „Aus dem Netz bezogen“ oder „Ins Netz eingespeist“",
  "every value of {quotes} is blank, so it holds no reading": "Alle Werte von {0} sind leer, die Datei enthält also keinen Zählerwert",

  "nothing says what unit {quoted} is in; say so with --unit kWh or Wh": "Die Einheit von {0} ist nicht erkennbar. Wählen Sie unter „Einheit“ kWh oder Wh",
  "nothing says what unit {quoted} is in; say so with --unit kWh or Wh, or with kW or W for mean power": "Die Einheit von {0} ist nicht erkennbar. Wählen Sie unter „Einheit“ kWh oder Wh, oder kW oder W für die mittlere Leistung",
  "{quoted} is a register, which cannot be in {word}; give --unit kWh or Wh, or --no-cumulative": "{0} ist ein Zählerstand und kann nicht in {1} angegeben sein. Wählen Sie unter „Einheit“ kWh oder Wh, oder „Mengen je Intervall“ unter „Die Werte sind“",
  "{quoted} starts again from nothing each day": "{0} beginnt jeden Tag wieder bei null",
  "{way}s are written as negative numbers": "{0} ist in negativen Zahlen angegeben",
  "negative values are taken as {way}s": "Negative Werte gelten als {0}",
  "its values only rise, so they are taken as registers (--no-cumulative)": "Die Werte steigen nur und gelten deshalb als Zählerstände (siehe „Die Werte sind“)",
  "it is named like registers, but its values do not rise like them, so they count as intervals (--cumulative)": "Die Werte heißen wie Zählerstände, steigen aber nicht so. Sie gelten deshalb als Mengen je Intervall (siehe „Die Werte sind“)",
  "{quoted} only rises, but is taken as each interval's energy (--cumulative)": "{0} steigt nur, gilt aber als Menge je Intervall (siehe „Die Werte sind“)",
  "the grid operator does not say what was shared": "Der Netzbetreiber gibt nicht an, was geteilt wurde",
  "the grid operator leaves more over than was metered, so 0 is shared": "Laut Netzbetreiber bleibt mehr übrig, als gemessen wurde. Geteilt wird deshalb nichts",
  "the grid operator shares more than was metered, so only that counts": "Der Netzbetreiber teilt mehr auf, als gemessen wurde. Es zählt nur das Gemessene",
  "such values: {number}": "Betroffene Werte: {0}",

  "{place} has another value for the same time": "Für dieselbe Zeit steht ein anderer Wert in {0}",
  "the rows differ in {quoted}, as {quoted} and {quoted}": "Die Zeilen unterscheiden sich in {0}: {1} und {2}",
  "if that is the time of day, give {flags}": "Ist das die Uhrzeit, wählen Sie {0}",
  "if those are two homes, give {flags}; if they are two directions, give {flags} with --label import=TEXT and --label export=TEXT": "Sind das zwei Haushalte, wählen Sie {0}. Sind es zwei Richtungen, wählen Sie {1} und danach für jede Art von Zeilen „Aus dem Netz bezogen“ oder „Ins Netz eingespeist“",
  "clocks went back that night, but not in {word}; give the file's own zone with --timezone": "In dieser Nacht wurden die Uhren zurückgestellt, aber nicht in {0}. Tragen Sie unter „Zeitzone der Datei“ die richtige Zone ein",
  "its rows have a date but no time of day; export the file again with times": "Die Zeilen haben ein Datum, aber keine Uhrzeit. Exportieren Sie die Datei noch einmal mit Uhrzeiten",
  "its times are on a 12-hour clock without AM or PM; export the file again with a 24-hour clock": "Die Uhrzeiten stehen im 12-Stunden-Format ohne AM oder PM. Exportieren Sie die Datei noch einmal im 24-Stunden-Format",
  "most times come more than once, and nothing says how those rows differ; add a column that names each row's meter or direction, or give each series a file of its own": "Die meisten Zeiten kommen mehrfach vor, und es ist nicht erkennbar, worin sich diese Zeilen unterscheiden. Ergänzen Sie eine Spalte mit dem Zähler oder der Richtung, oder speichern Sie jede Reihe in einer eigenen Datei",
  "remove the row that is wrong": "Entfernen Sie die falsche Zeile",

  "a description has at most {number} bytes": "Eine Beschreibung hat höchstens {0} Bytes",
  "write a description as an object, such as {\"unit\": \"Wh\"}": "Schreiben Sie eine Beschreibung als Objekt, etwa {\"unit\": \"Wh\"}",
  "give one character, or tab": "Geben Sie ein einzelnes Zeichen oder tab an",
  "unknown encoding; use a name such as utf-8 or cp1250": "Diese Zeichenkodierung ist unbekannt. Verwenden Sie einen Namen wie utf-8 oder cp1250",
  "it has version {number}, from a later release; upgrade Wattfair": "Die Beschreibung hat die Version {0} und stammt aus einem neueren Wattfair. Aktualisieren Sie Wattfair",
  "{quoted} is there twice; give each its number": "{0} kommt zweimal vor. Geben Sie jeweils die Nummer der Spalte an",
  "no row has the description's label {quotes}": "Keine Zeile ist von der Art {0}, die in der Beschreibung steht",
  "the description names columns, but this file is no table; read it without one": "Die Beschreibung nennt Spalten, aber diese Datei ist keine Tabelle. Lesen Sie sie ohne Beschreibung ein",
  "the description does not fit: there is no column {quotes} among {quotes}; if it has another name now, say so with --column {role}=NAME": "Die Beschreibung passt nicht. Nicht gefunden: {0}. Vorhanden sind {1}. Heißt die Spalte jetzt anders, wählen Sie darüber {2}",
  "the description has no column {columnName}, which is {takenAs}": "Die Spalte {0} steht nicht in der Beschreibung und wird {1}",
  "the description has no label {quoted}, whose rows are {takenAs}": "Die Art {0} steht nicht in der Beschreibung. Ihre Zeilen werden {1}",
  "nothing says what column {columnName} is, so it is left out (--column)": "Es ist nicht erkennbar, was die Spalte {0} ist. Sie wird ausgelassen (änderbar über der Spalte)",
  "{quoted} is {takenAs}, although it is described as {role}": "{0} wird {1}, obwohl die Beschreibung {2} sagt",
  "{quoted} is {takenAs}, in place of the description's {quoted}": "{0} wird {1}, anstelle von {2} aus der Beschreibung",
};

/** What stands under a column's heading in the preview. */
export const columnNote = {
  "register": "Zählerstand",
  "{word} register": "Zählerstand in {0}",
  "{word}": "{0}",
  "{sentence}": "{0}",
};

export const layout = {
  "a table": "Eine Tabelle",
  "Wattfair's plain form": "Wattfairs einfaches Format",
  "Wattfair's plain form with registers": "Wattfairs einfaches Format für Zählerstände",
  "an EDA community report": "Ein EDA-Bericht für Energiegemeinschaften",
  "an EDC sharing export": "Ein Export von EDC",
  "a Netz NÖ export": "Ein Export von Netz NÖ",
  "Ausgrid's solar home data": "Ein Datensatz von Ausgrid",
  "a Datadis export": "Ein Export von Datadis",
  "an Enedis load curve": "Ein Lastgang von Enedis",
  "Low Carbon London's data": "Ein Datensatz von Low Carbon London",
  "a DSMR-reader export": "Ein Export von DSMR-reader",
};

export const edge = {
  "start": "den Beginn",
  "end": "das Ende",
};

export const habit = {
  "and it has energy only by day, as solar panels do": "Strom gibt es wie bei einer Solaranlage nur tagsüber",
  "and it is negative at night": "Nachts ist der Wert negativ",
};

export const meterColumns = {
  "{meterColumn}": "{0}",
  "{meterColumn}, {meterColumns}": "{0}, {1}",
};

export const meterColumn = {
  "'each home' as {role} in {word}": "jeder Haushalt als {0} in {1}",
  "{quoted} as {role} in {word}": "{0} als {1} in {2}",
};

export const columnName = {
  "{quoted}": "{0}",
  "{number}": "{0}",
};

export const takenAs = {
  "left out": "ausgelassen",
  "taken as {role}": "als {0} verstanden",
};

export const role = {
  "import": "„Aus dem Netz bezogen“",
  "export": "„Ins Netz eingespeist“",
  "net": "„Bezogen, oder eingespeist wenn negativ“",
  "consumption": "„Gesamter Verbrauch des Haushalts“",
  "generation": "„Gesamte Erzeugung des Haushalts“",
  "home": "„Ein eigener Haushalt“",
  "ignore": "„Auslassen“",
  "time": "„Datum oder Uhrzeit“",
  "participant": "„Wem der Zähler gehört“",
  "label": "„Art des Zählerwerts“",
  "value": "„Strommenge der jeweiligen Art“",
  "unit": "„Einheit der Zeile“",
  "quality": "„Gemessen oder geschätzt“",
};

export const flags = {
  "{flag}": "{0}",
  "{flag} {flags}": "{0} und {1}",
};

export const flag = {
  "--column {role}=NAME": "{0} über der Spalte",
  "--column {role}={word}": "{0} über der Spalte „{1}“",
  "--column '{role}={shellQuoted}'": "{0} über der Spalte „{1}“",
  "--label {role}=TEXT": "{0} für die Art der Zeilen",
  "--label {role}={word}": "{0} für Zeilen der Art „{1}“",
  "--label '{role}={shellQuoted}'": "{0} für Zeilen der Art „{1}“",
};
