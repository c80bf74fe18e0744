/** Readings that are typed in or uploaded, and why a value is held. */

export const sentence = {
  "in this market only the operator sends readings": "In diesem Markt sendet nur die Verwaltung Zählerwerte",
  "a member sends only its own readings": "Ein Mitglied sendet nur seine eigenen Zählerwerte",
  "only the operator says what was shared": "Was geteilt wurde, meldet nur die Verwaltung",
  "it ends over a day after the last open round": "Das Ende liegt mehr als einen Tag nach der letzten offenen Runde",
  "it starts before {number}": "Der Beginn liegt vor dem Jahr {0}",
  "it covers more than {number} slots": "Der Wert umfasst mehr als {0} Intervalle",
  "they cover more than {number} slots": "Die Werte umfassen mehr als {0} Intervalle",
  "an interval covers more than {number} slots": "Ein Wert umfasst mehr als {0} Intervalle",
  "readings[{number}] covers the same time with other values; send a correction in a request of its own": "Der Eintrag readings[{0}] hat für dieselbe Zeit andere Werte. Senden Sie eine Korrektur gesondert",
  "give one pair: consumption_kwh and generation_kwh, import_kwh and export_kwh, or import_register_kwh and export_register_kwh": "Geben Sie ein Paar an: Verbrauch und Erzeugung, Bezug und Einspeisung oder die beiden Zählerstände",
  "interval_seconds does not apply to registers": "Zählerstände haben keine Dauer",
  "name either a participant or a meter": "Nennen Sie entweder ein Mitglied oder einen Zähler",
  "what was shared needs interval_seconds": "Zu geteiltem Strom gehört eine Dauer",
  "more is shared than is metered": "Es wird mehr geteilt, als gemessen wurde",
  "{number} kWh of import and as much export fell in the same slots, and are netted. A market with netting `none` bills both.": "{0} kWh Bezug und ebenso viel Einspeisung fielen in dieselben Intervalle und werden saldiert. Ein Markt ohne Saldierung rechnet beides ab.",

  "The {way} register fell by {number} kWh.": "Der Zählerstand für {0} ist um {1} kWh gesunken.",
  "If the meter was replaced, both meters must be entered.": "Wurde der Zähler getauscht, müssen beide Zähler eingetragen sein.",
  "An {way} of {number} kWh in this time means {number} kW.": "{1} kWh {0} in dieser Zeit entsprechen {2} kW.",
  "More than {number} kWh in a slot cannot be billed.": "Mehr als {0} kWh in einem Intervall lassen sich nicht abrechnen.",
  "An {way} of {number} kWh in this time means {number} kW, and the member's limit is {number} kW.": "{1} kWh {0} in dieser Zeit entsprechen {2} kW, und die Höchstleistung des Mitglieds ist {3} kW.",
  "An {way} of {number} kWh in this time means {number} kW, far above what this meter usually reads.": "{1} kWh {0} in dieser Zeit entsprechen {2} kW, weit mehr, als dieser Zähler sonst misst.",
  "{word} is not held; a later reading may have replaced it": "Der Wert {0} wird nicht zurückgehalten. Vielleicht hat ihn ein späterer Zählerwert ersetzt",
  "{word} is no id of a held reading": "{0} bezeichnet keinen zurückgehaltenen Wert",

  "no such upload": "Diese hochgeladene Datei gibt es nicht",
  "no such description": "Diese Beschreibung gibt es nicht",
  "the whole body has only {number} bytes": "Die gesendeten Daten haben insgesamt nur {0} Bytes",
  "the gateway cannot keep the file while it reads it: {text}": "Der Server kann die Datei zum Lesen nicht ablegen (Meldung: {0})",
  "unzipped, {sentence}": "Nach dem Entpacken: {0}",
  "it must hold 1 to {number} readings, not 0": "Die Datei muss 1 bis {0} Zählerwerte enthalten, hat aber keinen",
  "it holds {number} meters, so it cannot be one member's": "Die Datei enthält {0} Zähler und kann deshalb nicht einem einzelnen Mitglied gehören",
  "not members of this market: {name}; for one meter, name its member": "{0} ist kein Mitglied dieses Marktes. Enthält die Datei nur einen Zähler, geben Sie sein Mitglied an",
  "read by the description remembered from {earlierFile}, which had the same header": "Gelesen nach der gemerkten Beschreibung {0}, die dieselben Überschriften hatte",
  "its header is like that of the description remembered from {earlierFile}, but not the same, so that description is not used; check what each column was taken for": "Die Überschriften ähneln denen der gemerkten Beschreibung {0}, sind aber nicht gleich. Die Beschreibung wird deshalb nicht verwendet. Prüfen Sie, wie jede Spalte verstanden wurde",
  "its description is remembered for files with the same header": "Die Beschreibung wird für Dateien mit denselben Überschriften gemerkt",
  "the description is not remembered, since {sentence}": "Die Beschreibung wird nicht gemerkt: {0}",
  "this file has no header that it could be known by": "Diese Datei hat keine Überschriften, an denen sie zu erkennen wäre",
  "this market has {number} already; forget one first": "Dieser Markt hat schon {0} Beschreibungen. Lassen Sie zuerst eine vergessen",
  "This market bills what the grid operator says was shared, and this file does not say. Its slots stay provisional until one does.": "Dieser Markt rechnet ab, was laut Netzbetreiber geteilt wurde, und diese Datei sagt dazu nichts. Ihre Intervalle bleiben vorläufig, bis eine Datei es angibt.",
  "None of these readings is billed: all lie outside the market's time, or their meter was nobody's at the time.": "Keiner dieser Zählerwerte wird abgerechnet. Alle liegen außerhalb der Laufzeit des Marktes, oder ihr Zähler war damals niemandem zugeordnet.",
  "{number} of these readings are not billed: they lie outside the market's time, or their meter was nobody's at the time.": "Nicht abgerechnet werden {0} dieser Zählerwerte. Sie liegen außerhalb der Laufzeit des Marktes, oder ihr Zähler war damals niemandem zugeordnet.",
  "These meters are nobody's yet: {someNames}. Their readings count once they are assigned.": "Diese Zähler sind noch niemandem zugeordnet: {0}. Ihre Werte zählen, sobald sie zugeordnet sind.",
};

export const way = {
  "import": "Bezug",
  "export": "Einspeisung",
};

export const earlierFile = {
  "an earlier upload": "einer früheren Datei",
  "{text}": "der Datei {0}",
};
