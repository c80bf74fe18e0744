/** The list of what was changed. */

export const change = {
  "{name} was added.": "{0} wurde hinzugefügt.",
  "A list of {number} members was imported, of whom {number} were new.": "Eine Liste von Mitgliedern wurde eingelesen (insgesamt: {0}, davon neu: {1}).",
  "Changed for {name}: {fields}.": "Geändert für {0}: {1}.",
  "The personal details of {name} were erased.": "Die persönlichen Daten von {0} wurden gelöscht.",
  "Meter {name} is entered for {whoseAndWhen}.": "Zähler {0} ist eingetragen für {1}.",
  "Meter {name} is no longer entered for {whoseAndWhen}.": "Zähler {0} ist nicht mehr eingetragen für {1}.",
  "Meter {name}'s {way} of {number} kWh at {moment} was {verdict}.": "Zähler {0}: Der Wert von {2} kWh {1} am {3} wurde {4}.",
  "The tariff was set from {moment} on.": "Der Tarif wurde ab {0} festgelegt.",
  "The sharing key is {keyKind} from {moment} on.": "Ab {1} gilt die Aufteilung {0}.",
  "The mechanism is {word} from {day}.": "Ab {1} gilt das Verfahren {0}.",
  "The network was set from the round {moment} on.": "Das Ortsnetz wurde ab der Runde {0} festgelegt.",
  "An upload was withdrawn.": "Eine hochgeladene Datei wurde zurückgezogen.",
  "A description of a meter file was remembered.": "Die Beschreibung einer Zählerdatei wurde gemerkt.",
  "A description of a meter file was forgotten.": "Die Beschreibung einer Zählerdatei wurde vergessen.",
  "Set up invoicing.": "Die Daten des Ausstellers wurden erfasst.",
  "Changed the issuer's {fields}.": "Geändert beim Aussteller: {0}.",
  "Issued {number} document for the time up to {day}.": "{0} Beleg wurde für die Zeit bis einschließlich {1} ausgestellt.",
  "Issued {number} documents for the time up to {day}.": "{0} Belege wurden für die Zeit bis einschließlich {1} ausgestellt.",
  "Marked {word} as paid on {day}.": "{0} wurde als bezahlt am {1} markiert.",
  "Marked {word} as unpaid.": "{0} wurde als unbezahlt markiert.",
  "Marked {number} documents as paid on {day}.": "{0} Belege wurden als bezahlt am {1} markiert.",
  "Marked {number} documents as unpaid.": "{0} Belege wurden als unbezahlt markiert.",
};

export const whoseAndWhen = {
  "{name}": "{0}",
  "{name} from {moment}": "{0} ab {1}",
  "{name} until {moment}": "{0} bis {1}",
  "{name} from {moment} until {moment}": "{0} von {1} bis {2}",
};

export const verdict = {
  "accepted": "angenommen",
  "rejected": "abgelehnt",
  "held again": "wieder zurückgehalten",
};
