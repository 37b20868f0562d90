// Every text arrives as a string in the JSON, so none is ever read as markup.
#let report = json(bytes(sys.inputs.report))

#set document(title: report.title, date: none)
#set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 10.5pt, lang: "en", region: "gb")
#set page(paper: "a4", margin: (x: 20mm, y: 22mm), numbering: "1 of 1",
  header: text(size: 8.5pt, report.header))
#set par(justify: true)
#set heading(numbering: "1")
#show heading: set block(above: 1.6em, below: 0.9em)
#show figure: set block(above: 1.5em, below: 1.5em)
#show figure.where(kind: table): set figure.caption(position: top)
#show figure.caption: it => block(sticky: it.kind == table, width: 100%, align(left, text(size: 9.5pt)[
  *#it.supplement #context it.counter.display(it.numbering).* #it.body.
]))
#show table: set text(size: 9pt)
#show table: set par(justify: false)

// A formula arrives as a tree with MathML's tags; see formulas.py.
#let maths(tree) = {
  let (tag, content) = tree
  if tag == "mtext" { return math.class("normal", math.upright(text(content))) }
  if tag == "mn" { return math.upright(text(content)) }
  if type(content) == str { return [#symbol(content)] }
  let parts = content.map(maths)
  if tag == "msub" { math.attach(parts.at(0), br: parts.at(1)) }
  else if tag == "msup" { math.attach(parts.at(0), tr: parts.at(1)) }
  else if tag == "msubsup" { math.attach(parts.at(0), br: parts.at(1), tr: parts.at(2)) }
  else if tag == "mfrac" { math.frac(..parts) }
  else if tag == "msqrt" { math.sqrt(parts.sum(default: [])) }
  else if tag == "mover" { math.macron(parts.at(0)) }
  else { parts.sum(default: []) }
}
#let run(piece) = if type(piece) == str { piece } else { math.equation(maths(piece)) }

#block(par(justify: false, text(size: 19pt, weight: "bold", report.title)))
#text(size: 12pt, report.subtitle)

#for (part, next) in report.blocks.zip((..report.blocks.slice(1), (kind: none))) {
  if part.kind == "heading" {
    if part.at("new_page", default: false) { pagebreak(weak: true) }
    heading(part.text)
  } else if part.kind == "contents" {
    block(breakable: false, { set text(size: 9.5pt); outline(title: text(size: 12pt, part.text)) })
  } else if part.kind == "text" {
    let body = part.at("runs", default: (part.text,)).map(run).join()
    if "lead" in part { body = strong(part.lead + ". ") + body }
    block(sticky: next.kind in ("table", "formula"), par(body))
  } else if part.kind == "formula" {
    math.equation(block: true, maths(part.tree))
  } else if part.kind == "figure" {
    let width = if part.is_sized { calc.min(part.inches * 1in, 170mm) } else { calc.min(part.inches / 7.2, 1) * 100% }
    figure(image(part.stem + ".pdf", width: width), caption: part.text)
  } else {
    let letters = part.rows.flatten().map(str.len).sum(default: 0)
    show figure: set block(breakable: part.rows.len() > 24 or letters > 2500)
    show table: set text(size: if part.header.len() > 8 { 7.5pt } else { 9pt })
    figure(
      caption: part.text,
      kind: table,
      table(
        columns: part.header.len(),
        align: (x, y) => (if part.numeric.at(x) { right } else { left }) + (if y == 0 { bottom } else { top }),
        stroke: none,
        inset: (x: 5pt, y: 3pt),
        table.hline(stroke: 0.8pt),
        table.header(..part.header.map(strong), table.hline(stroke: 0.4pt)),
        ..part.rows.flatten(),
        table.hline(stroke: 0.8pt),
      ),
    )
  }
}

// For the Word file's contents: the page of each heading, and then the last page.
#context [#metadata((..query(heading.where(outlined: true)).map(it => it.location().page()), here().page())) <pages>]
