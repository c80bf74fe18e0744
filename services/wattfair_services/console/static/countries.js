// What a new market starts with under each country's key.
const ZONES = {
  AT: "Europe/Vienna",
  BE: "Europe/Brussels",
  CH: "Europe/Zurich",
  CZ: "Europe/Prague",
  DE: "Europe/Berlin",
  ES: "Europe/Madrid",
  FR: "Europe/Paris",
  IT: "Europe/Rome",
  PT: "Europe/Lisbon",
};
const OWN_CURRENCIES = { CH: "CHF", CZ: "CZK" };

export const usualIn = (code) => ZONES[code] && { timezone: ZONES[code], currency: OWN_CURRENCIES[code] ?? "EUR" };
