import { el, svg } from "./dom.js";
import { decimal, kwh } from "./format.js";
import { t } from "./language.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [400, 220, 56, 392, 28, 196];
const label = (x, y, text, more) => svg("text", { x, y, ...more }, text);

/** Round values that span these, with the height at which a value is drawn. */
function scaleFor(values) {
  const [least, most] = [Math.min(0, ...values), Math.max(0, ...values)];
  const rough = (most - least || 1) / 4;
  const step = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const first = Math.floor(least / step);
  const steps = Math.max(1, Math.ceil(most / step) - first);
  return {
    ticks: Array.from({ length: steps + 1 }, (_, index) => (first + index) * step),
    y: (value) => BOTTOM - ((value / step - first) / steps) * (BOTTOM - TOP),
  };
}

function chart(caption, { ticks, y }, format, [from, to], ...marks) {
  const rules = ticks.map((tick) => [
    svg("line", { class: "rule", x1: LEFT, x2: RIGHT, y1: y(tick), y2: y(tick) }),
    label(LEFT - 6, y(tick) + 4, format(tick), { "text-anchor": "end" }),
  ]);
  const ends = [label(LEFT, HEIGHT - 5, from), label(RIGHT, HEIGHT - 5, to, { "text-anchor": "end" })];
  const frame = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": caption };
  return el("figure", {}, el("figcaption", {}, caption), svg("svg", frame, rules, ends, marks));
}

export function curvesChart({ demand, supply, price }, show) {
  if (!demand.length && !supply.length) return null;
  const scale = scaleFor([...demand, ...supply].map((step) => step.price).concat(price ?? []));
  const widest = Math.max(...[demand, supply].map((steps) => steps.reduce((sum, step) => sum + step.kwh, 0)));
  function staircase(steps, kind) {
    let x = LEFT;
    const moves = steps.map((step, index) => {
      x += (step.kwh / (widest || 1)) * (RIGHT - LEFT);
      return `${index ? "V" : `M${LEFT} `}${scale.y(step.price)}H${x}`;
    });
    return svg("path", { class: kind, d: moves.join("") });
  }
  return chart(
    t`What buyers would pay and sellers would accept per kWh.`,
    scale,
    show.price,
    ["0", kwh(widest)],
    [staircase(demand, "demand"), label(LEFT, 14, t`— Demand`, { class: "demand" })],
    [staircase(supply, "supply"), label(LEFT + 100, 14, t`— Supply`, { class: "supply" })],
    price != null && [
      svg("path", { class: "own", d: `M${LEFT} ${scale.y(price)}H${RIGHT}` }),
      label(RIGHT, 14, t`- - Your price ${show.price(price)}`, { class: "own", "text-anchor": "end" }),
    ],
  );
}

export function roundCharts(rounds, show) {
  if (!rounds.length) return null;
  const width = (RIGHT - LEFT) / rounds.length;
  const x = (index) => LEFT + (index + 0.5) * width;
  const ends = [rounds[0], rounds.at(-1)].map((round) => show.clock(round.start));
  const prices = scaleFor(rounds.map((round) => round.buy_price ?? 0));
  const volumes = scaleFor(rounds.map((round) => round.traded_kwh));
  const points = rounds.map((round, index) => round.buy_price != null && [x(index), prices.y(round.buy_price)]);
  const line = points.map((point, index) => (point ? `${points[index - 1] ? "L" : "M"}${point}` : "")).join("");
  const dots = points.filter(Boolean).map(([cx, cy]) => svg("circle", { class: "demand", cx, cy, r: 3.5 }));
  const bar = Math.min(0.7 * width, 30);
  const bars = rounds.map((round, index) => {
    const y = volumes.y(round.traded_kwh);
    return svg("rect", { class: "supply", x: x(index) - bar / 2, y, width: bar, height: BOTTOM - y });
  });
  return [
    chart(t`Buyers' price per kWh`, prices, show.price, ends, svg("path", { class: "demand", d: line }), dots),
    chart(t`Energy traded, in kWh`, volumes, decimal, ends, bars),
  ];
}

const IMPORT_WORDS = {
  none: t`There is no import.`,
  even: (kw) => t`Import is even, at ${kw} kW.`,
  peak: (clock, kw) => t`Import peaks at ${clock}, with ${kw} kW.`,
};
const EXPORT_WORDS = {
  none: t`There is no export.`,
  even: (kw) => t`Export is even, at ${kw} kW.`,
  peak: (clock, kw) => t`Export peaks at ${clock}, with ${kw} kW.`,
};

export function averageDayChart({ step_seconds, import_kw, export_kw }) {
  const scale = scaleFor([...import_kw, ...export_kw].map((kw) => kw ?? 0));
  const x = (seconds) => LEFT + (seconds / 86_400) * (RIGHT - LEFT);
  function line(values, kind) {
    const step = (kw, index) => `${values[index - 1] == null ? `M${x(index * step_seconds)} ` : "V"}${scale.y(kw)}H${x((index + 1) * step_seconds)}`;
    return svg("path", { class: kind, d: values.map((kw, index) => (kw == null ? "" : step(kw, index))).join("") });
  }
  function peak(words, values) {
    const most = Math.max(...values);
    const clock = new Date(values.indexOf(most) * step_seconds * 1000).toISOString().slice(11, 16);
    if (most <= 0) return words.none;
    // A file of daily totals says nothing about the time of day.
    const isEven = values.every((kw) => kw == null || kw > 0.99 * most);
    return isEven ? words.even(decimal(most)) : words.peak(clock, decimal(most));
  }
  return chart(
    t`An average day of all meters in the file, in kW. ${peak(IMPORT_WORDS, import_kw)} ${peak(EXPORT_WORDS, export_kw)}`,
    scale,
    decimal,
    ["00:00", "24:00"],
    ["06", "12", "18"].map((hour) => label(x(hour * 3600), HEIGHT - 5, `${hour}:00`, { "text-anchor": "middle" })),
    [line(import_kw, "demand"), label(LEFT, 14, t`— Import`, { class: "demand" })],
    [line(export_kw, "supply dashed"), label(LEFT + 100, 14, t`- - Export`, { class: "supply" })],
  );
}

/** Each period has `from` and `to` in milliseconds. Those in `best` stand out. */
export function forecastChart(periods, best, midnight, show) {
  const [from, to] = [periods[0].from, periods.at(-1).to];
  const scale = scaleFor(periods.map((each) => each.value));
  const x = (time) => LEFT + ((time - from) / (to - from)) * (RIGHT - LEFT);
  const bars = periods.map((each) => {
    const [top, bottom] = [scale.y(each.value), scale.y(0)].sort((a, b) => a - b);
    const box = { x: x(each.from), y: top, width: x(each.to) - x(each.from), height: Math.max(bottom - top, 2) };
    return svg("rect", { class: best.includes(each) ? "supply" : "muted", "shape-rendering": "crispEdges", ...box });
  });
  const isMarked = (each) => /^(00|06|12|18)\D00(\D00)?$/.test(show.clock(each.from)) && x(each.from) > LEFT + 56 && x(each.from) < RIGHT - 16;
  const hours = periods.filter(isMarked).map((each) => label(x(each.from), HEIGHT - 5, show.clock(each.from).slice(0, 5), { "text-anchor": "middle" }));
  const newDay = midnight && [
    svg("line", { class: "midnight", x1: x(midnight), x2: x(midnight), y1: 4, y2: BOTTOM }),
    label(Math.min(x(midnight) + 5, RIGHT - 72), 16, t`Tomorrow`),
  ];
  return chart(t`What one more kWh should cost you. The best hours are green.`, scale, show.money, [t`Now`, ""], bars, hours, newDay);
}
