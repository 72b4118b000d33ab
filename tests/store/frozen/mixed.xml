<?xml version="1.0"?>
<!DOCTYPE book [<!ATTLIST part id ID #IMPLIED see IDREF #IMPLIED>]>
<?style plain?>
<book xmlns="urn:book" xmlns:m="urn:meta" xml:lang="en">
  <!-- every kind of node -->
  <part id="one" m:pages="12">Text with <em>markup</em>, 日本語 and &lt;signs&gt;.</part>
  <part id="two" see="one" m:pages="3.5e1"><m:empty/><plain xmlns="">007</plain></part>
</book>
