/** Why a line of a bill is what it is, under each mechanism, and why a bill may still change. */

export const sentence = {
  "For this slot {due}.": "Für dieses Intervall {0}.",
  "With the grid alone you would have paid {money}.": "Mit dem Netz allein hätten Sie {0} gezahlt.",
  "With the grid alone you would have got {money}.": "Mit dem Netz allein hätten Sie {0} erhalten.",
  "{whyCorrected}, so {due} on top of the earlier lines.": "{0}. Deshalb {1} zusätzlich zu den früheren Zeilen.",
  "That replaces {money} on the earlier lines.": "Das ersetzt {0} aus den früheren Zeilen.",
  "The market was paused, so nobody traded locally.": "Der Markt war angehalten, deshalb hat niemand mit Nachbarn gehandelt.",
  "You bought {number} kWh locally at {rate}, so {due}.": "Sie haben {0} kWh zu {1} von Nachbarn gekauft, also {2}.",
  "You sold {number} kWh locally at {rate}, so {due}.": "Sie haben {0} kWh zu {1} an Nachbarn verkauft, also {2}.",
  "Only {number} kWh came, and the buyer carries that risk.": "Geliefert wurden nur {0} kWh, und dieses Risiko trägt der Käufer.",
  "As the grid operator states it, you {shared}, so {due}.": "Laut Netzbetreiber haben Sie {0}, also {1}.",
  "Under the {keyKind} key, you {shared}, so {due}.": "Bei der Aufteilung {0} haben Sie {1}, also {2}.",
  "The auction left a surplus of {money}.": "Die Auktion ergab einen Überschuss von {0}.",
  "The auction left a deficit of {money}.": "Die Auktion ergab einen Fehlbetrag von {0}.",
  "All who traded share it {weight}, so {due}.": "Alle, die gehandelt haben, teilen ihn {0}, also {1}.",
  "Each side shares the part that it caused, {weight}, so {due}.": "Jede Seite teilt den von ihr verursachten Teil {0}, also {1}.",
  "The operator charges {rate} on the {number} kWh you bought, so {due}.": "Die Gemeinschaft berechnet {0} auf die {1} kWh, die Sie gekauft haben, also {2}.",
  "Your reading is held, so for now you count as having used just what you traded.": "Ihr Zählerwert wird zurückgehalten. Vorerst gilt deshalb als verbraucht, was Sie gehandelt haben.",
  "Your reading is missing, so for now you count as having used just what you traded.": "Ihr Zählerwert fehlt. Vorerst gilt deshalb als verbraucht, was Sie gehandelt haben.",
  "Your meter shows a net use of {number} kWh.": "Ihr Zähler zeigt im Saldo einen Verbrauch von {0} kWh.",
  "Your meter shows a net surplus of {number} kWh.": "Ihr Zähler zeigt im Saldo einen Überschuss von {0} kWh.",
  "That is an estimate.": "Das ist eine Schätzung.",
  "Your own supplier's prices apply.": "Es gelten die Preise Ihres eigenen Lieferanten.",
  "Besides that, {number} kWh were imported at {rate} and as much exported at {rate}, which this market does not net.": "Außerdem wurden {0} kWh zu {1} bezogen und ebenso viel zu {2} eingespeist. Dieser Markt saldiert das nicht.",
  "For the grid, {due}.": "Für das Netz {0}.",
  "Nothing is left for the grid.": "Für das Netz bleibt nichts übrig.",
  "{number} kWh {gridFlow}, so {due}.": "{0} kWh {1}. Dafür {2}.",
  "After the {number} kWh {traded}, {number} kWh {gridFlow}, so {due}.": "{0} kWh wurden {1}, und {2} kWh {3}. Dafür {4}.",
  "Beyond what was shared, {number} kWh came from the grid at {rate} and {number} kWh went to it at {rate}, so {due}.": "Über den geteilten Strom hinaus kamen {0} kWh zu {1} aus dem Netz, und {2} kWh gingen zu {3} ins Netz. Dafür {4}.",
  "A fault may have lost bids of this round. It was cleared with those that were left.": "Durch eine Störung können Gebote dieser Runde verloren gegangen sein. Sie wurde mit den übrigen berechnet.",
  "The energy that you bought emitted {number} kg of CO₂.": "Der Strom, den Sie gekauft haben, hat {0} kg CO₂ verursacht.",
  "Each step of a curve is the mean of at least {number} members' bids, so the curves may not cross exactly at the price.": "Jede Stufe einer Kurve ist das Mittel aus den Geboten von mindestens {0} Mitgliedern. Die Kurven schneiden sich deshalb nicht immer genau beim Preis.",
  "A side with fewer than {number} members has no curve, because it would show their bids.": "Eine Seite mit weniger als {0} Mitgliedern hat keine Kurve, weil diese ihre Gebote verraten würde.",

  "Without a reading you are left out of the sharing for now.": "Ohne Zählerwert nehmen Sie vorerst nicht an der Aufteilung teil.",
  "You had nothing to share or to cover.": "Sie hatten weder Überschuss noch Bedarf.",
  "Nothing traded locally.": "Unter Nachbarn wurde nichts gehandelt.",
  "That is halfway between {gridPrices}.": "Das ist die Mitte zwischen {0}.",
  "The neighbours' surplus covered all of their need, and the price falls by that share of the gap between {gridPrices}.": "Der Überschuss der Nachbarn deckte ihren ganzen Bedarf. Der Preis sinkt deshalb um den ganzen Abstand zwischen {0}.",
  "The neighbours' surplus covered {number}% of their need, and the price falls by that share of the gap between {gridPrices}.": "Der Überschuss der Nachbarn deckte {0} % ihres Bedarfs. Der Preis sinkt um diesen Anteil des Abstands zwischen {1}.",
  "Local energy is free under this rule, so each side shares what the grid charges or pays for the rest.": "Strom aus der Nachbarschaft ist bei diesem Verfahren kostenlos. Jede Seite teilt unter sich auf, was das Netz für den Rest verlangt oder vergütet.",
  "There was more need than surplus.": "Es gab mehr Bedarf als Überschuss.",
  "There was more surplus than need.": "Es gab mehr Überschuss als Bedarf.",
  "There was as much surplus as need.": "Es gab ebenso viel Überschuss wie Bedarf.",
  "The price is at the top of the range between {gridPrices} in a shortage, at the bottom in a glut, and else halfway.": "Der Preis liegt zwischen {0}: bei Mangel ganz oben, bei Überschuss ganz unten und sonst in der Mitte.",

  "You had no bid in this round, so you traded with the grid alone.": "Sie hatten in dieser Runde kein Gebot und haben deshalb nur mit dem Netz gehandelt.",
  "Nothing traded locally in this round.": "In dieser Runde wurde unter Nachbarn nichts gehandelt.",
  "Your bid was to {side} {orders}.": "Sie haben geboten, {1} zu {0}.",
  "Your automatic bid was to {side} {orders}.": "Sie haben automatisch geboten, {1} zu {0}.",
  "Buyers who bid more came first.": "Käufer, die mehr geboten haben, kamen zuerst zum Zug.",
  "Buyers who bid more came first, at {rate}.": "Käufer, die mehr geboten haben, kamen zuerst zum Zug, zu {0}.",
  "Sellers who asked less came first.": "Verkäufer, die weniger verlangt haben, kamen zuerst zum Zug.",
  "Sellers who asked less came first, at {rate}.": "Verkäufer, die weniger verlangt haben, kamen zuerst zum Zug, zu {0}.",
  "Everyone trades at the price where demand meets supply. Where a range of prices would do, it lies halfway in that range.": "Alle handeln zu dem Preis, bei dem sich Angebot und Nachfrage treffen. Passt eine ganze Preisspanne, liegt er in deren Mitte.",
  "Everyone trades at the price where demand meets supply. Where a range of prices would do, it lies {number}% of the way up in that range.": "Alle handeln zu dem Preis, bei dem sich Angebot und Nachfrage treffen. Passt eine ganze Preisspanne, liegt er bei {0} % dieser Spanne.",
  "Everyone trades at one price, halfway between the last accepted ask and the last accepted bid.": "Alle handeln zu einem Preis. Er liegt in der Mitte zwischen dem letzten angenommenen Verkaufs- und Kaufgebot.",
  "Everyone trades at one price, {number}% of the way up between the last accepted ask and the last accepted bid.": "Alle handeln zu einem Preis. Er liegt bei {0} % der Spanne vom letzten angenommenen Verkaufsgebot zum letzten angenommenen Kaufgebot.",
  "Everyone trades at their own bid, kept between the grid's prices.": "Alle handeln zu ihrem eigenen Gebot, begrenzt durch die Netzpreise.",
  "The last buyer who could have traded sets this price and stands aside, so your own bid did not move it.": "Der letzte Käufer, der hätte handeln können, setzt diesen Preis und geht leer aus. Ihr eigenes Gebot hat den Preis also nicht beeinflusst.",
  "The last seller who could have traded sets this price and stands aside, so your own bid did not move it.": "Der letzte Verkäufer, der hätte handeln können, setzt diesen Preis und geht leer aus. Ihr eigenes Gebot hat den Preis also nicht beeinflusst.",
  "Everyone trades halfway between the best bid and the best ask that did not trade, so your own bid did not move the price.": "Alle handeln in der Mitte zwischen dem besten Kauf- und dem besten Verkaufsgebot ohne Zuschlag. Ihr eigenes Gebot hat den Preis also nicht beeinflusst.",
  "A lot split the members into two halves.": "Das Los hat die Mitglieder in zwei Hälften geteilt.",
  "Your half traded at the price that would have cleared the other, so your own bid did not move it.": "Ihre Hälfte hat zu dem Preis gehandelt, der sich in der anderen ergeben hätte. Ihr eigenes Gebot hat ihn also nicht beeinflusst.",
  "Your bid did not meet the price that the other half set, or your half had too little of the other side and the lot served others first.": "Ihr Gebot passte nicht zum Preis der anderen Hälfte, oder in Ihrer Hälfte gab es zu wenige Gegengebote und das Los hat andere zuerst bedient.",
  "You pay what the others lost because you took this energy: its value to other buyers, or its cost to the sellers.": "Sie zahlen, was den anderen entging, weil Sie diesen Strom genommen haben: seinen Wert für andere Käufer oder seine Kosten für die Verkäufer.",
  "You get what the others gained because you offered this energy: what they would have paid or gone without.": "Sie erhalten, was die anderen gewonnen haben, weil Sie diesen Strom angeboten haben: was sie sonst gezahlt oder entbehrt hätten.",
  "All buyers pay the higher of the dearest accepted ask and the best bid that got nothing.": "Alle Käufer zahlen den höheren von zwei Preisen: das teuerste angenommene Verkaufsgebot oder das beste Kaufgebot ohne Zuschlag.",
  "All sellers get the lower of the cheapest accepted bid and the best ask that sold nothing.": "Alle Verkäufer erhalten den niedrigeren von zwei Preisen: das niedrigste angenommene Kaufgebot oder das beste Verkaufsgebot ohne Zuschlag.",

  "Yours: {deliveries}.": "Ihr Anteil: {0}.",
  "Bundles are bought at the prices that were offered.": "Pakete werden zu den angebotenen Preisen gekauft.",
  "No winning bundle used your offers.": "Kein Paket mit Zuschlag hat Ihre Angebote genutzt.",
  "Other bundles made better use of the offers.": "Andere Pakete haben die Angebote besser genutzt.",
  "A unit costs what its seller could expect from the grid, plus what your units cost the other buyers.": "Eine Einheit kostet, was ihr Verkäufer vom Netz erwarten konnte. Dazu kommt, was Ihre Einheiten die anderen Käufer kosten.",
  "A unit costs what its seller could expect from the grid, plus a share of what its buyer costs the other buyers.": "Eine Einheit kostet, was ihr Verkäufer vom Netz erwarten konnte. Dazu kommt ein Teil dessen, was ihr Käufer die anderen Käufer kostet.",
  "Everyone trades halfway between the last accepted ask and bid, which follow from how sure each unit is.": "Alle handeln in der Mitte zwischen dem letzten angenommenen Verkaufs- und Kaufgebot. Die Gebote ergeben sich daraus, wie sicher jede Einheit ist.",
  "Your units were less sure than those that traded, by your claim or by your meter history.": "Ihre Einheiten waren weniger sicher als die gehandelten, nach Ihrer Angabe oder nach Ihren bisherigen Zählerwerten.",
  "You claimed {chances}, and your meter history supported {chances}.": "Angegeben haben Sie {0}. Ihre bisherigen Zählerwerte stützten {1}.",
  "The homes' agents negotiated it a day ahead, between {gridPrices}.": "Die Steuerungen der Haushalte haben den Preis am Vortag ausgehandelt, zwischen {0}.",
  "They agreed after {number} iterations.": "Sie waren sich nach {0} Durchgängen einig.",
  "They were stopped after {number} iterations.": "Sie wurden nach {0} Durchgängen gestoppt.",

  "Where you bid within the network's limits, your trade is all the energy that was cleared for you, with neighbours or the grid, at the price of your bus. Compensation is your refund of the congestion rent.": "Wo Sie innerhalb der Grenzen des Ortsnetzes bieten, umfasst Ihr Geschäft allen Strom, für den Sie den Zuschlag erhielten, ob mit Nachbarn oder mit dem Netz, zum Preis Ihres Netzknotens. Der Ausgleich ist Ihr Anteil am Engpasserlös.",
  "Behind a full line, that price can be above retail, even for energy that must flow.": "Hinter einer ausgelasteten Leitung kann dieser Preis über dem Bezugspreis liegen, auch für Strom, der fließen muss.",
  "You bought {number} kWh at the price of your bus, {name}, which was {rate}, so {due}.": "Sie haben {0} kWh zum Preis Ihres Netzknotens {1} gekauft. Er betrug {2}, also {3}.",
  "You sold {number} kWh at the price of your bus, {name}, which was {rate}, so {due}.": "Sie haben {0} kWh zum Preis Ihres Netzknotens {1} verkauft. Er betrug {2}, also {3}.",
  "None of your bid was accepted at the price of your bus, {name}, which was {rate}.": "Zum Preis Ihres Netzknotens {0} wurde nichts von Ihrem Gebot angenommen. Er betrug {1}.",
  "That is above retail, and energy that must flow pays it too.": "Das liegt über dem Bezugspreis und gilt auch für Strom, der fließen muss.",
  "At the connection to the grid the price was the same, {whyAtRoot}.": "Am Netzanschluss war der Preis derselbe, {0}.",
  "At the connection to the grid the price was {number}, {whyAtRoot}.": "Am Netzanschluss lag der Preis bei {0}, {1}.",
  "Yours is higher because {limitsReached}.": "Ihrer ist höher, weil {0}.",
  "Yours is lower because {limitsReached}.": "Ihrer ist niedriger, weil {0}.",
  "The differences between bus prices left a congestion rent of {money}.": "Die Preisunterschiede zwischen den Netzknoten ergaben einen Engpasserlös von {0}.",
  "It goes back to those whom they cost money, in proportion, so {due}.": "Er geht anteilig an alle zurück, die dadurch Geld verloren haben, also {0}.",
  "The network's limits curtailed {number} kWh of what you bid to {side}.": "Wegen der Grenzen des Ortsnetzes wurden {0} kWh von dem abgeregelt, was Sie {1} wollten.",
  "Your limits were {number} kW of import and {number} kW of export.": "Ihre Grenzwerte waren {0} kW Bezug und {1} kW Einspeisung.",
  "More had to flow than the network allows, so this stayed over its limit: {overloads}.": "Es musste mehr fließen, als das Ortsnetz erlaubt. Über der Grenze blieb deshalb: {0}.",
  "Relieving the network cost {money}, which the operator bears.": "Die Entlastung des Ortsnetzes kostete {0}. Das trägt die Gemeinschaft.",
  "Of that, {number} kWh had to flow, at whatever price your bus would have.": "Davon mussten {0} kWh fließen, zu jedem Preis Ihres Netzknotens.",
  "The solver could not clear this round on the network. Nobody traded locally, no limits were set, and all energy is billed at the tariff.": "Diese Runde ließ sich für das Ortsnetz nicht berechnen. Niemand hat mit Nachbarn gehandelt, es galten keine Grenzwerte, und aller Strom wird zum Tarif abgerechnet.",
  "The price at your bus was above your bid.": "Der Preis an Ihrem Netzknoten lag über Ihrem Kaufgebot.",
  "The price at your bus was below your ask.": "Der Preis an Ihrem Netzknoten lag unter Ihrem Verkaufsgebot.",

  "{number} slot is without a reading.": "Für {0} Intervall fehlt der Zählerwert.",
  "{number} slots are without a reading.": "Für {0} Intervalle fehlen die Zählerwerte.",
  "{number} slot is billed on an estimate until a measured reading comes.": "{0} Intervall wird nach einer Schätzung abgerechnet, bis ein gemessener Wert kommt.",
  "{number} slots are billed on an estimate until a measured reading comes.": "{0} Intervalle werden nach einer Schätzung abgerechnet, bis gemessene Werte kommen.",
  "{number} slot is held, because a reading cannot be right, until the operator decides.": "{0} Intervall wird zurückgehalten, bis die Verwaltung entscheidet, weil ein Zählerwert nicht stimmen kann.",
  "{number} slots are held, because a reading cannot be right, until the operator decides.": "{0} Intervalle werden zurückgehalten, bis die Verwaltung entscheidet, weil ein Zählerwert nicht stimmen kann.",
  "{wallClock}: {sentence}": "{0}: {1}",
};

export const due = {
  "you pay {money}": "zahlen Sie {0}",
  "you get {money}": "erhalten Sie {0}",
};

export const rate = {
  "{money} per kWh": "{0} pro kWh",
};

export const side = {
  "buy": "kaufen",
  "sell": "verkaufen",
};

export const whyCorrected = {
  "Your reading is held because it cannot be right": "Ihr Zählerwert wird zurückgehalten, weil er nicht stimmen kann",
  "Your held reading was set aside": "Ihr zurückgehaltener Zählerwert wurde verworfen",
  "Your held reading was accepted or replaced": "Ihr zurückgehaltener Zählerwert wurde angenommen oder ersetzt",
  "Your reading was withdrawn, or the slot has become yours without one": "Ihr Zählerwert wurde zurückgezogen, oder das Intervall wurde Ihnen ohne Zählerwert zugeordnet",
  "You now count as having used nothing in this slot": "Für dieses Intervall wird Ihnen jetzt kein Verbrauch mehr angerechnet",
  "Your reading came late": "Ihr Zählerwert kam verspätet",
  "A measured reading replaced the estimate": "Ein gemessener Zählerwert hat die Schätzung ersetzt",
  "Your reading was corrected from a net use of {number} kWh": "Ihr Zählerwert wurde korrigiert. Zuvor zeigte er im Saldo einen Verbrauch von {0} kWh",
  "Your reading was corrected": "Ihr Zählerwert wurde korrigiert",
  "The tariff or the key was corrected": "Der Tarif oder der Aufteilungsschlüssel wurde korrigiert",
  "Another member's reading came late or was corrected": "Der Zählerwert eines anderen Mitglieds kam verspätet oder wurde korrigiert",
};

export const shared = {
  "received {number} kWh from neighbours at {rate}": "{0} kWh zu {1} von Nachbarn erhalten",
  "gave {number} kWh to neighbours at {rate}": "{0} kWh zu {1} an Nachbarn abgegeben",
  "{shared} and {shared}": "{0} und {1}",
};

export const weight = {
  "in equal parts": "zu gleichen Teilen",
  "by energy traded": "nach gehandelter Strommenge",
  "by energy and price, in favour of high bids and low asks": "nach Strommenge und Preis, zugunsten hoher Kauf- und niedriger Verkaufsgebote",
  "by energy and price, in favour of those near the margin": "nach Strommenge und Preis, zugunsten der Gebote nahe am Preis",
};

export const traded = {
  "bought locally": "von Nachbarn gekauft",
  "sold locally": "an Nachbarn verkauft",
  "bought at your bus": "an Ihrem Netzknoten gekauft",
  "sold at your bus": "an Ihrem Netzknoten verkauft",
};

export const gridFlow = {
  "came from the grid at retail, {rate}": "kamen zum Bezugspreis von {0} aus dem Netz",
  "went to the grid at feed-in, {rate}": "gingen zum Einspeisepreis von {0} ins Netz",
  "came from the grid at your bus price, {rate}, because that is above retail": "kamen zu Ihrem Knotenpreis von {0} aus dem Netz, weil er über dem Bezugspreis liegt",
  "went to the grid at your bus price, {rate}, because that is below feed-in": "gingen zu Ihrem Knotenpreis von {0} ins Netz, weil er unter dem Einspeisepreis liegt",
};

export const gridPrices = {
  "retail ({number}) and feed-in ({number})": "dem Bezugspreis ({0}) und dem Einspeisepreis ({1})",
  "retail less the fee ({number}) and feed-in ({number})": "dem Bezugspreis abzüglich der Gebühr ({0}) und dem Einspeisepreis ({1})",
};

export const orders = {
  "{order}": "{0}",
  "{order}, {orders}": "{0} und {1}",
};

export const order = {
  "{number} kWh at {number}": "{0} kWh für je {1}",
  "{number} kWh along a falling curve": "{0} kWh entlang einer fallenden Kurve",
};

export const deliveries = {
  "{delivery}": "{0}",
  "{delivery}; {deliveries}": "{0}; {1}",
  "and more": "und weitere",
};

export const delivery = {
  "{number} kWh at {number}": "{0} kWh zu {1}",
  "{number} kWh of {word} at {number}": "{0} kWh {1} zu {2}",
  "{number} kWh of {word} from {name} at {number}": "{0} kWh {1} von {2} zu {3}",
};

export const chances = {
  "nothing": "nichts",
  "{number}%": "{0} %",
  "{number}%, {chances}": "{0} %, {1}",
};

export const whyAtRoot = {
  "since the members together bought {number} kWh from the grid": "denn die Mitglieder haben zusammen {0} kWh aus dem Netz gekauft",
  "since the members together sold {number} kWh to the grid": "denn die Mitglieder haben zusammen {0} kWh ins Netz verkauft",
  "at which the members' buying and selling balanced": "und zu diesem Preis glichen sich Käufe und Verkäufe der Mitglieder aus",
};

export const limitsReached = {
  "a limit of the network is reached": "eine Grenze des Ortsnetzes erreicht ist",
  "the voltage on your feeder is at its highest": "die Spannung in Ihrem Strang an der Obergrenze liegt",
  "the voltage on your feeder is at its lowest": "die Spannung in Ihrem Strang an der Untergrenze liegt",
  "line {name} is full of {way}": "die Leitung {0} durch {1} ausgelastet ist",
  "line {name} is full of {way} and {limitsReached}": "die Leitung {0} durch {1} ausgelastet ist und {2}",
  "{limitsReached} and {limitsReached}": "{0} und {1}",
};

export const overloads = {
  "voltage high": "Spannung (zu hoch)",
  "voltage low": "Spannung (zu niedrig)",
  "line {name} {way}": "Leitung {0} ({1})",
  "line {name} {way}, {overloads}": "Leitung {0} ({1}), {2}",
  "{overloads}, {overloads}": "{0}, {1}",
};
