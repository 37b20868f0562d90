// Every text arrives as a string in the JSON, so none is ever read as markup.
#let book = json(bytes(sys.inputs.book))

#set document(title: book.title, date: none)
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 10.5pt, lang: "en", region: "gb")
#set page(paper: "a4", margin: (x: 18mm, y: 15mm), numbering: "1 of 1")
#set par(justify: true)
#show regex("\b[KLNQR]\b"): emph
#show table: set text(size: 8.5pt)
#show table: set par(justify: false)

#let caption(item) = text(size: 9.5pt, {
  strong(item.number + ". " + item.title + ". ")
  item.caption
})

#let cells(item) = table(
  columns: item.header.len(),
  align: item.numeric.map(numeric => if numeric { right + bottom } else { left + bottom }),
  stroke: none,
  column-gutter: 4pt,
  inset: (_, y) => {
    let row = y - if item.spans.len() > 0 { 2 } else { 1 }
    (x: 3pt, bottom: 2.8pt, top: if row in item.groups { 7pt } else { 2.3pt })
  },
  table.header(
    table.hline(stroke: 0.8pt),
    ..item.spans.map(((words, count)) => table.cell(
      colspan: count,
      align: center + bottom,
      stroke: if words != "" { (bottom: 0.3pt) },
      strong(words),
    )),
    ..item.header.map(strong),
    table.hline(stroke: 0.4pt),
  ),
  ..item.rows.flatten(),
  table.hline(stroke: 0.8pt),
)

#text(size: 19pt, weight: "bold", book.title)

#book.about

#for warning in book.warnings { par(strong("Warning. ") + warning) }

#for part in book.items.map(item => item.part).dedup() {
  heading(part)
  block(sticky: true, book.notes.at(part, default: none))
  for item in book.items.filter(item => item.part == part) {
    let is-long = item.kind == "table" and item.rows.len() > 45
    block(breakable: is-long, width: 100%, below: 2em, if item.kind == "table" {
      block(sticky: item.rows.len() > 0, caption(item))
      if item.rows.len() > 0 { align(center, cells(item)) }
    } else {
      align(center, image(item.name + ".pdf"))
      caption(item)
    })
  }
}
