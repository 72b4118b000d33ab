<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE library [
  <!ATTLIST author id ID #REQUIRED>
  <!ATTLIST book id ID #REQUIRED by IDREF #REQUIRED>
]>
<!-- A few books in the public domain. The year is that of the first edition as a book. -->
<library>
  <books>
    <book id="b1" by="austen" language="en">
      <title>Pride and Prejudice</title>
      <year>1813</year>
      <subject>Courtship</subject>
      <opening>It is a truth universally acknowledged, that a single man in possession of a good fortune, must be in want of a wife.</opening>
    </book>
    <book id="b2" by="austen" language="en">
      <title>Emma</title>
      <year>1815</year>
      <subject>Courtship</subject>
    </book>
    <book id="b3" by="shelley" language="en">
      <title>Frankenstein</title>
      <year>1818</year>
      <subject>Science fiction</subject>
      <subject>Horror</subject>
    </book>
    <book id="b4" by="melville" language="en">
      <title>Moby-Dick</title>
      <year>1851</year>
      <subject>Sea stories</subject>
      <subject>Whaling</subject>
      <opening>Call me <name>Ishmael</name>.</opening>
    </book>
    <book id="b5" by="carroll" language="en">
      <title>Alice's Adventures in Wonderland</title>
      <year>1865</year>
      <subject>Fantasy</subject>
    </book>
    <book id="b6" by="tolstoy" language="ru">
      <title>Война и мир</title>
      <english-title>War and Peace</english-title>
      <year>1869</year>
      <subject>War</subject>
      <subject>Families</subject>
    </book>
    <book id="b7" by="verne" language="fr">
      <title>Vingt mille lieues sous les mers</title>
      <english-title>Twenty Thousand Leagues Under the Seas</english-title>
      <year>1870</year>
      <subject>Science fiction</subject>
      <subject>Sea stories</subject>
    </book>
    <book id="b8" by="machado" language="pt">
      <title>Memórias Póstumas de Brás Cubas</title>
      <english-title>The Posthumous Memoirs of Brás Cubas</english-title>
      <year>1881</year>
      <subject>Satire</subject>
    </book>
    <book id="b9" by="stevenson" language="en">
      <title>Treasure Island</title>
      <year>1883</year>
      <subject>Sea stories</subject>
      <subject>Pirates</subject>
    </book>
    <book id="b10" by="stevenson" language="en">
      <title>Strange Case of Dr Jekyll and Mr Hyde</title>
      <year>1886</year>
      <subject>Horror</subject>
    </book>
    <book id="b11" by="soseki" language="ja">
      <title>吾輩は猫である</title>
      <english-title>I Am a Cat</english-title>
      <year>1905</year>
      <subject>Satire</subject>
      <opening>吾輩は猫である。名前はまだ無い。</opening>
    </book>
  </books>
  <authors>
    <author id="austen" born="1775" died="1817"><name>Jane Austen</name></author>
    <author id="shelley" born="1797" died="1851"><name>Mary Shelley</name></author>
    <author id="melville" born="1819" died="1891"><name>Herman Melville</name></author>
    <author id="verne" born="1828" died="1905"><name>Jules Verne</name></author>
    <author id="tolstoy" born="1828" died="1910"><name>Leo Tolstoy</name></author>
    <author id="carroll" born="1832" died="1898"><name>Lewis Carroll</name></author>
    <author id="machado" born="1839" died="1908"><name>Machado de Assis</name></author>
    <author id="stevenson" born="1850" died="1894"><name>Robert Louis Stevenson</name></author>
    <author id="soseki" born="1867" died="1916"><name>Natsume Sōseki</name></author>
  </authors>
</library>
