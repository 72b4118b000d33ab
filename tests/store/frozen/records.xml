<r>
<codes><c>0</c><c>7</c><c>14</c><c>21</c><c>28</c><c>35</c><c>42</c><c>49</c><c>56</c><c>63</c><c>70</c><c>77</c><c>84</c><c>91</c><c>98</c><c>105</c><c>112</c><c>119</c><c>126</c><c>133</c><c>140</c><c>147</c><c>154</c><c>161</c><c>168</c><c>175</c><c>182</c><c>189</c><c>196</c><c>203</c><c>210</c><c>217</c><c>224</c><c>231</c><c>238</c><c>245</c><c>252</c><c>259</c><c>6</c><c>13</c><c>20</c><c>27</c><c>34</c><c>41</c><c>48</c><c>55</c><c>62</c><c>69</c><c>76</c><c>83</c><c>90</c><c>97</c><c>104</c><c>111</c><c>118</c><c>125</c><c>132</c><c>139</c><c>146</c><c>153</c><c>160</c><c>167</c><c>174</c><c>181</c><c>188</c><c>195</c><c>202</c><c>209</c><c>216</c><c>223</c><c>230</c><c>237</c><c>244</c><c>251</c><c>258</c><c>5</c><c>12</c><c>19</c><c>26</c><c>33</c><c>40</c><c>47</c><c>54</c><c>61</c><c>68</c><c>75</c><c>82</c><c>89</c><c>96</c><c>103</c><c>110</c><c>117</c><c>124</c><c>131</c><c>138</c><c>145</c><c>152</c><c>159</c><c>166</c><c>173</c><c>180</c><c>187</c><c>194</c><c>201</c><c>208</c><c>215</c><c>222</c><c>229</c><c>236</c><c>243</c><c>250</c><c>257</c><c>4</c><c>11</c><c>18</c><c>25</c><c>32</c><c>39</c><c>46</c><c>53</c><c>60</c><c>67</c><c>74</c><c>81</c><c>88</c><c>95</c><c>102</c><c>109</c><c>116</c><c>123</c><c>130</c><c>137</c><c>144</c><c>151</c><c>158</c><c>165</c><c>172</c><c>179</c><c>186</c><c>193</c><c>200</c><c>207</c><c>214</c><c>221</c><c>228</c><c>235</c><c>242</c><c>249</c><c>256</c><c>3</c><c>10</c><c>17</c><c>24</c><c>31</c><c>38</c><c>45</c><c>52</c><c>59</c><c>66</c><c>73</c><c>80</c><c>87</c><c>94</c><c>101</c><c>108</c><c>115</c><c>122</c><c>129</c><c>136</c><c>143</c><c>150</c><c>157</c><c>164</c><c>171</c><c>178</c><c>185</c><c>192</c><c>199</c><c>206</c><c>213</c><c>220</c><c>227</c><c>234</c><c>241</c><c>248</c><c>255</c><c>2</c><c>9</c><c>16</c><c>23</c><c>30</c><c>37</c><c>44</c><c>51</c><c>58</c><c>65</c><c>72</c><c>79</c><c>86</c><c>93</c><c>100</c><c>107</c><c>114</c><c>121</c><c>128</c><c>135</c><c>142</c><c>149</c><c>156</c><c>163</c><c>170</c><c>177</c><c>184</c><c>191</c><c>198</c><c>205</c><c>212</c><c>219</c><c>226</c><c>233</c><c>240</c><c>247</c><c>254</c><c>1</c><c>8</c><c>15</c><c>22</c><c>29</c><c>36</c><c>43</c><c>50</c><c>57</c><c>64</c><c>71</c><c>78</c><c>85</c><c>92</c><c>99</c><c>106</c><c>113</c><c>120</c><c>127</c><c>134</c><c>141</c><c>148</c><c>155</c><c>162</c><c>169</c><c>176</c><c>183</c><c>190</c><c>197</c><c>204</c><c>211</c><c>218</c><c>225</c><c>232</c><c>239</c><c>246</c><c>253</c><c>0</c><c>7</c><c>14</c><c>21</c><c>28</c><c>35</c><c>42</c><c>49</c><c>56</c><c>63</c><c>70</c><c>77</c><c>84</c><c>91</c><c>98</c><c>105</c><c>112</c><c>119</c><c>126</c><c>133</c><c>140</c><c>147</c><c>154</c><c>161</c><c>168</c><c>175</c><c>182</c><c>189</c><c>196</c><c>203</c><c>210</c><c>217</c><c>224</c><c>231</c><c>238</c><c>245</c><c>252</c><c>259</c><c>6</c><c>13</c><c>20</c><c>27</c><c>34</c><c>41</c><c>48</c><c>55</c><c>62</c><c>69</c><c>76</c><c>83</c><c>90</c><c>97</c><c>104</c><c>111</c><c>118</c><c>125</c><c>132</c><c>139</c><c>146</c><c>153</c><c>160</c><c>167</c><c>174</c><c>181</c><c>188</c><c>195</c><c>202</c><c>209</c><c>216</c><c>223</c><c>230</c><c>237</c><c>244</c><c>251</c><c>258</c><c>5</c><c>12</c><c>19</c><c>26</c><c>33</c><c>40</c><c>47</c><c>54</c><c>61</c><c>68</c><c>75</c><c>82</c><c>89</c><c>96</c><c>103</c><c>110</c><c>117</c><c>124</c><c>131</c><c>138</c><c>145</c><c>152</c><c>159</c><c>166</c><c>173</c><c>180</c><c>187</c><c>194</c><c>201</c><c>208</c><c>215</c><c>222</c><c>229</c><c>236</c><c>243</c><c>250</c><c>257</c><c>4</c><c>11</c><c>18</c><c>25</c><c>32</c><c>39</c><c>46</c><c>53</c><c>60</c><c>67</c><c>74</c><c>81</c><c>88</c><c>95</c><c>102</c><c>109</c><c>116</c><c>123</c><c>130</c><c>137</c><c>144</c><c>151</c><c>158</c><c>165</c><c>172</c><c>179</c><c>186</c><c>193</c><c>200</c><c>207</c><c>214</c><c>221</c><c>228</c><c>235</c><c>242</c><c>249</c><c>256</c><c>3</c><c>10</c><c>17</c><c>24</c><c>31</c><c>38</c><c>45</c><c>52</c><c>59</c><c>66</c><c>73</c><c>80</c><c>87</c><c>94</c><c>101</c><c>108</c><c>115</c><c>122</c><c>129</c><c>136</c><c>143</c><c>150</c><c>157</c><c>164</c><c>171</c><c>178</c><c>185</c><c>192</c><c>199</c><c>206</c><c>213</c><c>220</c><c>227</c><c>234</c><c>241</c><c>248</c><c>255</c><c>2</c><c>9</c><c>16</c><c>23</c><c>30</c><c>37</c><c>44</c><c>51</c><c>58</c><c>65</c><c>72</c><c>79</c><c>86</c><c>93</c><c>100</c><c>107</c><c>114</c><c>121</c><c>128</c><c>135</c><c>142</c><c>149</c><c>156</c><c>163</c><c>170</c><c>177</c><c>184</c><c>191</c><c>198</c><c>205</c><c>212</c><c>219</c><c>226</c><c>233</c><c>240</c><c>247</c><c>254</c><c>1</c><c>8</c><c>15</c><c>22</c><c>29</c><c>36</c><c>43</c><c>50</c><c>57</c><c>64</c><c>71</c><c>78</c><c>85</c><c>92</c><c>99</c><c>106</c><c>113</c><c>120</c><c>127</c><c>134</c><c>141</c><c>148</c><c>155</c><c>162</c><c>169</c><c>176</c><c>183</c><c>190</c><c>197</c><c>204</c><c>211</c><c>218</c><c>225</c><c>232</c><c>239</c><c>246</c><c>253</c></codes>
<words><w>w0</w><w>w1</w><w>w2</w><w>long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value long value w3</w><w>w4</w><w>w5</w><w>w6</w><w>w7</w><w>w8</w><w>w9</w><w>w10</w><w>w11</w><w>w12</w><w>w13</w><w>w14</w><w>w15</w><w>w16</w><w>w17</w><w>w18</w><w>w19</w><w>w20</w><w>w21</w><w>w22</w><w>w23</w><w>w24</w><w>w25</w><w>w26</w><w>w27</w><w>w28</w><w>w29</w><w>w30</w><w>w31</w><w>w32</w><w>w33</w><w>w34</w><w>w35</w><w>w36</w><w>w37</w><w>w38</w><w>w39</w><w>w40</w><w>w41</w><w>w42</w><w>w43</w><w>w44</w><w>w45</w><w>w46</w><w>w47</w><w>w48</w><w>w49</w><w>w50</w><w>w51</w><w>w52</w><w>w53</w><w>w54</w><w>w55</w><w>w56</w><w>w57</w><w>w58</w><w>w59</w><w>w60</w><w>w61</w><w>w62</w><w>w63</w><w>w64</w><w>w65</w><w>w66</w><w>w67</w><w>w68</w><w>w69</w></words>
<e n="0"><f k="name">0</f><f k="kind">a</f><rare/></e>
<e n="1"><f k="name">long value 1</f><f k="kind">b</f></e>
<e n="2"><f k="name">long value long value 4</f><f k="kind">c</f></e>
<e n="3"><f k="name">9</f><f k="kind">a</f></e>
<e n="4"><f k="name">long value 16</f><f k="kind">b</f></e>
<e n="5"><f k="name">25</f><f k="kind">c</f></e>
<e n="6"><f k="name">36</f><f k="kind">a</f></e>
<e n="7"><f k="name">long value 49</f><f k="kind">b</f></e>
<e n="8"><f k="name">long value long value 64</f><f k="kind">c</f></e>
<e n="9"><f k="name">81</f><f k="kind">a</f></e>
<e n="10"><f k="name">long value 100</f><f k="kind">b</f></e>
<e n="11"><f k="name">long value long value 121</f><f k="kind">c</f></e>
<e n="12"><f k="name">144</f><f k="kind">a</f></e>
<e n="13"><f k="name">long value 169</f><f k="kind">b</f></e>
<e n="14"><f k="name">long value long value 196</f><f k="kind">c</f></e>
<e n="15"><f k="name">225</f><f k="kind">a</f></e>
<e n="16"><f k="name">long value 256</f><f k="kind">b</f></e>
<e n="17"><f k="name">long value long value 289</f><f k="kind">c</f></e>
<e n="18"><f k="name">324</f><f k="kind">a</f></e>
<e n="19"><f k="name">long value 361</f><f k="kind">b</f></e>
<e n="20"><f k="name">long value long value 400</f><f k="kind">c</f></e>
<e n="21"><f k="name">441</f><f k="kind">a</f></e>
<e n="22"><f k="name">long value 484</f><f k="kind">b</f></e>
<e n="23"><f k="name">long value long value 529</f><f k="kind">c</f></e>
<e n="24"><f k="name">576</f><f k="kind">a</f></e>
<e n="25"><f k="name">long value 625</f><f k="kind">b</f></e>
<e n="26"><f k="name">long value long value 676</f><f k="kind">c</f></e>
<e n="27"><f k="name">729</f><f k="kind">a</f></e>
<e n="28"><f k="name">long value 784</f><f k="kind">b</f></e>
<e n="29"><f k="name">long value long value 841</f><f k="kind">c</f></e>
<e n="30"><f k="name">900</f><f k="kind">a</f></e>
<e n="31"><f k="name">long value 961</f><f k="kind">b</f></e>
<e n="32"><f k="name">long value long value 1024</f><f k="kind">c</f></e>
<e n="33"><f k="name">1089</f><f k="kind">a</f></e>
<e n="34"><f k="name">long value 1156</f><f k="kind">b</f></e>
<e n="35"><f k="name">long value long value 1225</f><f k="kind">c</f></e>
<e n="36"><f k="name">1296</f><f k="kind">a</f></e>
<e n="37"><f k="name">long value 1369</f><f k="kind">b</f></e>
<e n="38"><f k="name">long value long value 1444</f><f k="kind">c</f></e>
<e n="39"><f k="name">1521</f><f k="kind">a</f></e>
<e n="40"><f k="name">long value 1600</f><f k="kind">b</f></e>
<e n="41"><f k="name">long value long value 1681</f><f k="kind">c</f></e>
<e n="42"><f k="name">1764</f><f k="kind">a</f></e>
<e n="43"><f k="name">long value 1849</f><f k="kind">b</f></e>
<e n="44"><f k="name">long value long value 1936</f><f k="kind">c</f></e>
<e n="45"><f k="name">2025</f><f k="kind">a</f></e>
<e n="46"><f k="name">long value 2116</f><f k="kind">b</f></e>
<e n="47"><f k="name">long value long value 2209</f><f k="kind">c</f></e>
<e n="48"><f k="name">2304</f><f k="kind">a</f></e>
<e n="49"><f k="name">long value 2401</f><f k="kind">b</f></e>
<e n="50"><f k="name">long value long value 2500</f><f k="kind">c</f><rare/></e>
<e n="51"><f k="name">2601</f><f k="kind">a</f></e>
<e n="52"><f k="name">long value 2704</f><f k="kind">b</f></e>
<e n="53"><f k="name">long value long value 2809</f><f k="kind">c</f></e>
<e n="54"><f k="name">2916</f><f k="kind">a</f></e>
<e n="55"><f k="name">long value 3025</f><f k="kind">b</f></e>
<e n="56"><f k="name">long value long value 3136</f><f k="kind">c</f></e>
<e n="57"><f k="name">3249</f><f k="kind">a</f></e>
<e n="58"><f k="name">long value 3364</f><f k="kind">b</f></e>
<e n="59"><f k="name">long value long value 3481</f><f k="kind">c</f></e>
<e n="60"><f k="name">3600</f><f k="kind">a</f></e>
<e n="61"><f k="name">long value 3721</f><f k="kind">b</f></e>
<e n="62"><f k="name">long value long value 3844</f><f k="kind">c</f></e>
<e n="63"><f k="name">3969</f><f k="kind">a</f></e>
<e n="64"><f k="name">long value 4096</f><f k="kind">b</f></e>
<e n="65"><f k="name">long value long value 4225</f><f k="kind">c</f></e>
<e n="66"><f k="name">4356</f><f k="kind">a</f></e>
<e n="67"><f k="name">long value 4489</f><f k="kind">b</f></e>
<e n="68"><f k="name">long value long value 4624</f><f k="kind">c</f></e>
<e n="69"><f k="name">4761</f><f k="kind">a</f></e>
<e n="70"><f k="name">long value 4900</f><f k="kind">b</f></e>
<e n="71"><f k="name">long value long value 5041</f><f k="kind">c</f></e>
<e n="72"><f k="name">5184</f><f k="kind">a</f></e>
<e n="73"><f k="name">long value 5329</f><f k="kind">b</f></e>
<e n="74"><f k="name">long value long value 5476</f><f k="kind">c</f></e>
<e n="75"><f k="name">5625</f><f k="kind">a</f></e>
<e n="76"><f k="name">long value 5776</f><f k="kind">b</f></e>
<e n="77"><f k="name">long value long value 5929</f><f k="kind">c</f></e>
<e n="78"><f k="name">6084</f><f k="kind">a</f></e>
<e n="79"><f k="name">long value 6241</f><f k="kind">b</f></e>
<e n="80"><f k="name">long value long value 6400</f><f k="kind">c</f></e>
<e n="81"><f k="name">6561</f><f k="kind">a</f></e>
<e n="82"><f k="name">long value 6724</f><f k="kind">b</f></e>
<e n="83"><f k="name">long value long value 6889</f><f k="kind">c</f></e>
<e n="84"><f k="name">7056</f><f k="kind">a</f></e>
<e n="85"><f k="name">long value 7225</f><f k="kind">b</f></e>
<e n="86"><f k="name">long value long value 7396</f><f k="kind">c</f></e>
<e n="87"><f k="name">7569</f><f k="kind">a</f></e>
<e n="88"><f k="name">long value 7744</f><f k="kind">b</f></e>
<e n="89"><f k="name">long value long value 7921</f><f k="kind">c</f></e>
<e n="90"><f k="name">8100</f><f k="kind">a</f></e>
<e n="91"><f k="name">long value 8281</f><f k="kind">b</f></e>
<e n="92"><f k="name">long value long value 8464</f><f k="kind">c</f></e>
<e n="93"><f k="name">8649</f><f k="kind">a</f></e>
<e n="94"><f k="name">long value 8836</f><f k="kind">b</f></e>
<e n="95"><f k="name">long value long value 9025</f><f k="kind">c</f></e>
<e n="96"><f k="name">9216</f><f k="kind">a</f></e>
<e n="97"><f k="name">long value 9409</f><f k="kind">b</f></e>
<e n="98"><f k="name">long value long value 9604</f><f k="kind">c</f></e>
<e n="99"><f k="name">9801</f><f k="kind">a</f></e>
<e n="100"><f k="name">long value 10000</f><f k="kind">b</f><rare/></e>
<e n="101"><f k="name">long value long value 10201</f><f k="kind">c</f></e>
<e n="102"><f k="name">10404</f><f k="kind">a</f></e>
<e n="103"><f k="name">long value 10609</f><f k="kind">b</f></e>
<e n="104"><f k="name">long value long value 10816</f><f k="kind">c</f></e>
<e n="105"><f k="name">11025</f><f k="kind">a</f></e>
<e n="106"><f k="name">long value 11236</f><f k="kind">b</f></e>
<e n="107"><f k="name">long value long value 11449</f><f k="kind">c</f></e>
<e n="108"><f k="name">11664</f><f k="kind">a</f></e>
<e n="109"><f k="name">long value 11881</f><f k="kind">b</f></e>
</r>
