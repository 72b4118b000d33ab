<book><part id="three">Added later</part><part/></book>
