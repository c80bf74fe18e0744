/** Closing a period, issuing documents, files for the bank, and mail. */

export const sentence = {
  "there is no issuer yet; set up invoicing first": "Es gibt noch keinen Aussteller. Erfassen Sie zuerst die Daten der Gemeinschaft",
  "documents are issued up to {day} already; choose a later last day": "Bis einschließlich {0} sind schon Belege ausgestellt. Wählen Sie einen späteren letzten Tag",
  "the market starts on {day}; choose that last day or a later one": "Der Markt beginnt am {0}. Wählen Sie diesen oder einen späteren Tag als letzten",
  "{word} settles deviations against the grid, so its documents must show grid energy; set grid_energy for the issuer": "Das Verfahren {0} rechnet Abweichungen über das Netz ab, also müssen die Belege Netzstrom ausweisen. Wählen Sie beim Aussteller „Die Gemeinschaft verkauft Strom aus dem Netz weiter“",
  "this period has not ended yet": "Dieser Zeitraum ist noch nicht zu Ende",
  "past rounds wait until readings reach them": "Vergangene Runden warten, bis es Zählerwerte für sie gibt",
  "rounds of this period have not settled yet: {number}": "In diesem Zeitraum sind noch Runden nicht abgerechnet (Anzahl: {0})",
  "corrections to this period are still being posted; try again in a moment": "Korrekturen zu diesem Zeitraum werden noch gebucht. Versuchen Sie es gleich noch einmal",
  "readings are still being billed; try again in a moment": "Es werden noch Zählerwerte abgerechnet. Versuchen Sie es gleich noch einmal",
  "it must end after {moment}": "Der Zeitraum muss nach dem {0} enden",
  "it is more than {number} days ahead": "Das liegt mehr als {0} Tage in der Zukunft",
  "give last_day or end": "Geben Sie den letzten Tag oder das Ende an",
  "A correction has made {number} of the slots of earlier runs provisional.": "Durch eine Korrektur sind Intervalle früherer Belege wieder vorläufig (Anzahl: {0}).",
  "slots are still provisional: {number}, of {someNames}; wait for their readings, or issue with accept_provisional": "Es sind noch Intervalle vorläufig (Anzahl: {0}). Betroffen: {1}. Warten Sie auf die Zählerwerte oder wählen Sie „Trotzdem ausstellen und diese Beträge als vorläufig kennzeichnen“",
  "the amounts are too large for documents; check the readings and the prices": "Die Beträge sind zu groß für Belege. Prüfen Sie die Zählerwerte und die Preise",
  "no such invoice run; a run's id is its last day, such as 2026-05-31": "Zu diesem Zeitraum gibt es keine Belege. Ein Zeitraum heißt nach seinem letzten Tag, etwa 2026-05-31",
  "no such draft": "Diesen Entwurf gibt es nicht",
  "no such document": "Diesen Beleg gibt es nicht",
  "there is no document {name}": "Den Beleg {0} gibt es nicht",
  "this run has no document {name}": "In diesem Zeitraum gibt es keinen Beleg {0}",
  "an unpaid document has none": "Ein unbezahlter Beleg hat kein Zahlungsdatum",
  "a document could not be rendered; the gateway's log says why": "Ein Beleg ließ sich nicht erstellen. Den Grund nennt das Protokoll des Servers",

  "this is no SEPA creditor identifier, such as DE98ZZZ09999999999, or it has a typing mistake": "Das ist keine Gläubiger-ID wie DE98ZZZ09999999999, oder sie enthält einen Tippfehler",
  "this is no BIC, which has 8 or 11 letters and digits": "Das ist kein BIC. Er hat 8 oder 11 Buchstaben und Ziffern",
  "use up to 16 letters, digits, '.' or '-', starting with a letter or digit": "Verwenden Sie bis zu 16 Zeichen: Buchstaben ohne Umlaute, Ziffern, Punkt oder Bindestrich. Am Anfang muss ein Buchstabe oder eine Ziffer stehen",
  "write the rate in percent, such as 20 for a fifth": "Geben Sie den Satz in Prozent an, etwa 20 für ein Fünftel",

  "{party} has no name, so its documents show its id. An invoice needs a name.": "{0} hat keinen Namen, deshalb steht die Kennung auf den Belegen. Eine Rechnung braucht einen Namen.",
  "{party} has no {addressParts}. An invoice needs a full address.": "{0} hat {1}. Eine Rechnung braucht eine vollständige Adresse.",
  "{party} has {noCountry}, so the XML says {word}.": "{0} hat {1}, deshalb steht in der E-Rechnung {2}.",
  "{party} has {noCountry}, so the XML fails EN 16931. Give a code such as AT.": "{0} hat {1}, deshalb erfüllt die E-Rechnung die Norm EN 16931 nicht. Geben Sie ein Kürzel wie AT an.",
  "{party} charges VAT but has no vat_percent, nor has the issuer, so its credit shows no VAT.": "{0} berechnet Umsatzsteuer, hat aber keinen Steuersatz, und der Aussteller auch nicht. Die Gutschrift weist deshalb keine Umsatzsteuer aus.",
  "{party} has no vat_id, which a seller that is liable to VAT must state.": "{0} hat keine USt-IdNr. Ein umsatzsteuerpflichtiger Verkäufer muss sie angeben.",
  "Without it or a tax_id, the XML fails EN 16931.": "Ohne sie oder eine Steuernummer erfüllt die E-Rechnung die Norm EN 16931 nicht.",
  "{party} has no tax_id or vat_id, so the XML says that its sales are not subject to VAT.": "{0} hat weder Steuernummer noch USt-IdNr., deshalb weist die E-Rechnung die Umsätze als nicht steuerbar aus.",
  "{party} has no vat_id, which reverse charge needs. Without it the XML fails EN 16931.": "{0} hat keine USt-IdNr., die für Reverse Charge nötig ist. Ohne sie erfüllt die E-Rechnung die Norm EN 16931 nicht.",
  "Amounts in {word} have three decimals, so the XML fails EN 16931.": "Beträge in {0} haben drei Nachkommastellen, deshalb erfüllt die E-Rechnung die Norm EN 16931 nicht.",
  "The issuer has no iban, so invoices cannot say where to pay.": "Der Aussteller hat keine IBAN, deshalb können die Rechnungen kein Konto nennen.",
  "{party} is owed money but has no iban.": "{0} bekommt Geld, hat aber keine IBAN.",
  "{party} has a mandate but no iban, so it is asked to transfer the money.": "{0} hat ein Lastschriftmandat, aber keine IBAN, und wird deshalb um eine Überweisung gebeten.",
  "The issuer has no creditor_id, so members with a mandate are asked to transfer the money.": "Der Aussteller hat keine Gläubiger-ID, deshalb werden auch Mitglieder mit Lastschriftmandat um eine Überweisung gebeten.",

  "nothing of this run is left to collect": "Aus diesem Zeitraum ist nichts mehr einzuziehen",
  "nothing of this run is left to pay out": "Aus diesem Zeitraum ist nichts mehr auszuzahlen",
  "the file would be empty, since every open document is left out": "Die Datei wäre leer, weil alle offenen Belege ausgelassen sind",
  "it is before the documents were issued, on {day}": "Der Tag liegt vor der Ausstellung der Belege am {0}",
  "members were told {day} at the earliest": "Den Mitgliedern wurde als frühester Tag der {0} genannt",
  "the member has no IBAN": "Das Mitglied hat keine IBAN",
  "a bank file takes only issued documents, and each of them once": "Eine Datei für die Bank nimmt nur ausgestellte Belege auf, und jeden nur einmal",
  "SEPA takes only euros, and this is in {word}": "SEPA kennt nur Euro, und dieser Beleg lautet auf {0}",
  "the amount is more than SEPA allows": "Der Betrag ist höher, als SEPA erlaubt",
  "the issuer had no IBAN when this was issued": "Bei der Ausstellung hatte der Aussteller keine IBAN",
  "the member's mandate or IBAN has been withdrawn": "Das Lastschriftmandat oder die IBAN des Mitglieds wurde zurückgezogen",
  "the issuer had no creditor identifier when this was issued, so it asks for a transfer": "Bei der Ausstellung hatte der Aussteller keine Gläubiger-ID, deshalb bittet der Beleg um eine Überweisung",
  "the member had no mandate when this was issued, so it asks for a transfer": "Bei der Ausstellung hatte das Mitglied kein Lastschriftmandat, deshalb bittet der Beleg um eine Überweisung",
  "the member had no IBAN when this was issued, so it asks for a transfer": "Bei der Ausstellung hatte das Mitglied keine IBAN, deshalb bittet der Beleg um eine Überweisung",
  "these documents name different accounts of the issuer, so they need a file each": "Diese Belege nennen verschiedene Konten des Ausstellers und brauchen deshalb je eine eigene Datei",

  "mail is not set up; the operator must name a server in WATTFAIR_SMTP_HOST": "E-Mail ist nicht eingerichtet. Wer den Server betreut, muss in WATTFAIR_SMTP_HOST einen Mailserver eintragen",
  "The member has no e-mail address.": "Das Mitglied hat keine E-Mail-Adresse.",
  "the member has no e-mail address": "Das Mitglied hat keine E-Mail-Adresse",
  "the member's access is revoked": "Der Zugang des Mitglieds ist gesperrt",
  "the member has no document with this number": "Das Mitglied hat keinen Beleg mit dieser Nummer",
  "the member's e-mail address has characters that an address cannot have": "Die E-Mail-Adresse des Mitglieds enthält unzulässige Zeichen",
  "the link could not be sent within an hour": "Der Link ließ sich nicht innerhalb einer Stunde senden",
  "the document's PDF is not made yet": "Das PDF des Belegs ist noch nicht erstellt",
  "the mail could not be written; the mailer's log says why": "Die E-Mail ließ sich nicht erstellen. Den Grund nennt das Protokoll des Servers",
  "the mail's time was up": "Die Zeit für diese E-Mail war abgelaufen",
  "the mail server takes no address with letters outside ASCII": "Der Mailserver nimmt keine Adresse mit Umlauten oder anderen Sonderzeichen an",
  "the mail server refused the user name or password, with {number}": "Der Mailserver hat Benutzername oder Passwort abgelehnt (Code {0})",
  "the mail server refused {mailPart}: {text}": "Der Mailserver hat {0} abgelehnt (Meldung: {1})",
  "the mail server's certificate is not trusted: {text}": "Das Zertifikat des Mailservers ist nicht vertrauenswürdig (Meldung: {0})",
  "the mail server did not answer in time": "Der Mailserver hat nicht rechtzeitig geantwortet",
  "cannot use the mail server: {text}": "Der Mailserver lässt sich nicht verwenden (Meldung: {0})",
};

export const party = {
  "The issuer": "Der Aussteller",
  "Member {name}": "Das Mitglied {0}",
};

export const addressParts = {
  "street": "keine Straße",
  "postcode": "keine Postleitzahl",
  "town": "keinen Ort",
  "street or postcode or town": "keine Straße, keine Postleitzahl und keinen Ort",
  "{addressParts} or {addressParts}": "{0} und {1}",
};

export const noCountry = {
  "no country": "kein Land",
  "a country that is not known here": "ein Land, das hier nicht bekannt ist",
};

export const mailPart = {
  "the address": "die Adresse",
  "the mail": "die E-Mail",
  "the sender": "den Absender",
  "the connection": "die Verbindung",
};
