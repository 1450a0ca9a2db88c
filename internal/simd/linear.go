package simd

// Linear is a fully connected layer, with its weights laid out for the kernels.
type Linear interface {
	// Apply sets each row of out to the layer's output for that row of in. It
	// may also write the rows after out's last, up to a whole tile.
	Apply(out, in Matrix, s *Scratch)
}

// Scratch is the working memory of one goroutine. The zero value is ready.
type Scratch struct {
	bytes         []byte
	steps         []float32
	keys, values  []float32
	mask          []float32
	scores, mixed Matrix
}

// floatLinear keeps its weights in panels of tileCols outputs, so that a tile
// reads them in order.
type floatLinear struct {
	kernels      *Kernels
	inputs       int
	panels, bias []float32
}

// FloatLinear builds an exact layer. weights has a row for each output.
func (k *Kernels) FloatLinear(weights, bias []float32) Linear {
	inputs, outputs := len(weights)/len(bias), roundUp(len(bias), k.span())
	l := &floatLinear{kernels: k, inputs: inputs, panels: make([]float32, inputs*outputs), bias: make([]float32, outputs)}
	for col := range copy(l.bias, bias) {
		setColumn(l.panels, col, weights[col*inputs:][:inputs])
	}
	return l
}

func (l *floatLinear) Apply(out, in Matrix, _ *Scratch) {
	l.kernels.multiply(out, in, 0, l.inputs, l.panels, l.bias)
}

// setColumn stores the weights of one output in its panel.
func setColumn(panels []float32, col int, weights []float32) {
	panel := panels[col/tileCols*tileCols*len(weights)+col%tileCols:]
	for i, w := range weights {
		panel[i*tileCols] = w
	}
}

// multiply sets out to depth columns of in, from first on, times panels, plus bias.
func (k *Kernels) multiply(out, in Matrix, first, depth int, panels, bias []float32) {
	span := k.span()
	for col := 0; col < len(bias); col += span {
		panel := panels[col*depth:][:span*depth]
		for row := 0; row < in.rows; row += tileRows {
			k.floatTile(out.tile(row, col, span), out.stride, in.tile(row, first, depth), in.stride, panel, bias[col:][:span])
		}
	}
}
