/**
 * The sentences that the server composes, in German. `matcher.js` says how templates are written.
 *
 * The table `sentence` has whole sentences. Their German starts with a capital, and ends with a full stop only if the
 * English does. The other tables have parts, worded to fit the sentences that use them.
 * The tests read the tables as JSON, so each key is quoted and they hold no comments.
 */

import * as bids from "./bids.js";
import * as changes from "./changes.js";
import * as explanations from "./explanations.js";
import * as files from "./files.js";
import * as invoices from "./invoices.js";
import * as markets from "./markets.js";
import { matcherOf } from "./matcher.js";
import * as members from "./members.js";
import * as meterFormats from "./meter-formats.js";
import * as meterTables from "./meter-tables.js";
import * as readings from "./readings.js";
import * as requests from "./requests.js";
import { valuesIn } from "./values.js";

const FILES = [bids, changes, explanations, files, invoices, markets, members, meterFormats, meterTables, readings, requests];

export const translatorFor = (locale, timeZone) => matcherOf(FILES, valuesIn(locale, timeZone));
