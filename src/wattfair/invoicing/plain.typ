// Text and nothing else, to try a letter or to time Typst.
#set text(font: "Libertinus Serif")
#sys.inputs.text
