# shellcheck shell=bash
# Interprets PostScript, writes a PDF, and renders that in several threads.
# Runs: gs
cat >pages.ps <<'EOF'
1 1 3 {
  /page exch def
  0 6 354 {
    gsave 300 400 translate dup rotate 360 div 1 0.8 sethsbcolor
    /Times-Roman 10 page 4 mul add selectfont 60 0 moveto (Round and round) show grestore
  } for
  showpage
} for
EOF
gs -q -sDEVICE=pdfwrite -o pages.pdf pages.ps
gs -q -sDEVICE=png16m -r72 -dMaxBitmap=0 -dNumRenderingThreads=2 -o - pages.pdf | cksum
