// Lays out what page.py wrote. Its strings are shown as text, and never read as markup.
#let data = json(bytes(sys.inputs.page))
#let (green, pale, grey, rule) = (rgb("#1d6b4f"), rgb("#edf5f0"), rgb("#555555"), rgb("#c4c9c7"))

#set document(
  title: data.name,
  author: data.issuer.first(),
  date: if data.date == none { auto } else {
    datetime(year: data.date.at(0), month: data.date.at(1), day: data.date.at(2))
  },
)
#if "xml" in sys.inputs {
  pdf.attach(
    "factur-x.xml",
    bytes(sys.inputs.xml),
    relationship: "alternative",
    mime-type: "text/xml",
    description: "EN 16931",
  )
}
#set text(font: "Libertinus Serif", size: 10.5pt, lang: data.language, number-width: "tabular")
#set par(leading: 0.5em, spacing: 0.7em)
#let small = text.with(size: 9pt, fill: grey)
#set page(
  paper: "a4",
  margin: (left: 25mm, right: 20mm, top: 16mm, bottom: 20mm),
  footer: small(context [#data.name #h(1fr) #data.page #counter(page).display("1/1", both: true)]),
)

#let pairs(rows) = grid(
  columns: (auto, 1fr),
  column-gutter: 3mm,
  row-gutter: 0.5em,
  ..rows.map(((label, value)) => (text(fill: grey, label), value)).flatten(),
)
#let role(index) = if data.roles != none { small(data.roles.at(index)) + linebreak() }

// The strut puts the member's address in the window of an envelope.
#grid(
  columns: (0pt, 1fr, 7mm, 78mm),
  row-gutter: 4mm,
  block(height: 31mm),
  {
    role(0)
    text(size: 12pt, weight: "bold", data.issuer.first())
    linebreak()
    small({
      (data.issuer.slice(1).join(", "), ..data.issuer_facts.map(pair => pair.join(" ").trim()))
        .filter(each => each != none)
        .join(linebreak())
    })
  },
  none,
  {
    text(size: 18pt, weight: "bold", fill: green, data.title)
    for each in data.subtitles { linebreak() + each }
  },

  block(height: 27mm), role(1) + data.member.join(linebreak()), none, pairs(data.facts),
)

#let payment = data.payment
#block(fill: pale, inset: 5mm, radius: 2mm, width: 100%, above: 5mm, below: 6mm, breakable: false, grid(
  columns: (1fr, auto),
  column-gutter: 5mm,
  {
    par(text(size: 13pt, payment.label) + h(3mm) + text(size: 24pt, weight: "bold", fill: green, payment.amount))
    v(1mm)
    for sentence in payment.how { par(sentence) }
    if payment.details != () { v(1mm) + pairs(payment.details) }
  },
  if payment.qr != none {
    align(center, stack(
      spacing: 1.5mm,
      image(bytes(payment.qr), format: "svg", width: 32mm, alt: payment.scan),
      small(payment.scan),
    ))
  },
))

#table(
  columns: (1fr, auto, auto, auto, auto),
  align: (left, right, right, right, right),
  stroke: none,
  inset: (x, y) => (left: if x == 0 { 0mm } else { 5mm }, right: 0mm, y: 1.3mm),
  table.header(..data.columns.map(small), table.hline(stroke: 0.5pt + rule)),
  ..data
    .lines
    .map(each => (
      table.cell(breakable: false, each.name + if each.remarks != "" { linebreak() + small(each.remarks) }),
      ..each.cells,
    ))
    .flatten(),
  table.hline(stroke: 0.5pt + rule),
)
#block(breakable: false, above: 2mm, below: 4mm, width: 100%, align(right, grid(
  columns: 2,
  column-gutter: 8mm,
  row-gutter: 2.2mm,
  align: right,
  ..data.totals.map(((label, amount, bold)) => if bold { (strong(label), strong(amount)) } else { (label, amount) }).flatten(),
)))
#for note in data.notes { par(text(size: 9.5pt, note)) }

#let chart(energy) = {
  let (gutter, width, height) = (11mm, 154mm, 24mm)
  let step = width / energy.bars.len()
  let thickness = calc.min(step * 0.72, 12mm)
  // One curve for each colour is much faster than a rectangle for each bar.
  let series(colour, top) = place(dx: gutter, curve(
    stroke: (paint: colour, thickness: thickness, cap: "butt"),
    ..energy
      .bars
      .enumerate()
      .map(((index, bar)) => (
        curve.move(((index + 0.5) * step, height)),
        curve.line(((index + 0.5) * step, height * (1 - top(bar)))),
      ))
      .flatten(),
  ))
  block(width: 100%, height: height + 4.5mm, above: 4mm, {
    for (index, tick) in energy.ticks.enumerate() {
      let y = height * (1 - index / 2)
      place(dx: gutter, dy: y, line(length: width, stroke: 0.3pt + rule))
      place(dy: y - 1mm, box(width: gutter - 2mm, align(right, small(size: 8pt, tick))))
    }
    series(rule, bar => bar.sum())
    series(green, bar => bar.first())
    for (index, label) in energy.labels {
      let x = gutter + (index + 0.5) * step
      place(dx: x - 10mm, dy: height + 1.5mm, box(width: 20mm, align(center, small(size: 8pt, label))))
    }
  })
}

#let energy = data.energy
#if energy != none {
  block(breakable: false, above: 7mm, {
    text(size: 13pt, weight: "bold", energy.heading)
    grid(
      columns: (1fr, 0.9fr, 1.2fr),
      row-gutter: 1.8mm,
      ..energy.figures.map(each => text(size: 16pt, weight: "bold", fill: green, each.first())),
      ..energy.figures.map(each => each.last()),
    )
    v(2mm)
    par(small({
      energy.unit + h(1fr)
      for (colour, name) in (green, rule).zip(energy.legend) {
        h(4mm) + box(width: 2.2mm, height: 2.2mm, fill: colour) + h(1.2mm) + name
      }
    }))
    chart(energy)
    par(small(energy.note))
  })
}
