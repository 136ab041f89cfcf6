# shellcheck shell=bash
# Groups and sorts a document.
prose 20000 | awk 'BEGIN { print "<text>" } END { print "</text>" }
  { print "<line first=\"" $1 "\">" $0 "</line>" }' >text.xml
cat >groups.xsl <<'EOF'
<stylesheet version="1.0" xmlns="http://www.w3.org/1999/XSL/Transform">
  <key name="lines" match="line" use="@first"/>
  <template match="/">
    <for-each select="//line[generate-id() = generate-id(key('lines', @first))]">
      <sort select="@first"/>
      <element name="{@first}"><copy-of select="key('lines', @first)"/></element>
    </for-each>
  </template>
</stylesheet>
EOF
xsltproc --nonet groups.xsl text.xml | cksum
