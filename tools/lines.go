package tools

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"sync"

	"github.com/mark3labs/mcp-go/mcp"

	"github.com/kbmcp/kbmcp/internal/fault"
	"github.com/kbmcp/kbmcp/internal/gate"
)

// maxInFlight is the messages of one pipe that are handled at once. More wait unread.
const maxInFlight = 32

// pipe carries JSON-RPC messages, one on a line.
type pipe struct {
	mu  sync.Mutex
	out io.Writer
}

func (p *pipe) send(message any) {
	line, err := json.Marshal(message)
	if err != nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	_, _ = p.out.Write(append(line, '\n')) // A client that has gone also closes our input.
}

// refuse answers a request with an error. A notification gets no answer.
func (p *pipe) refuse(id json.RawMessage, err error) {
	if len(id) > 0 {
		p.send(map[string]any{"jsonrpc": mcp.JSONRPC_VERSION, "id": id,
			"error": map[string]any{"code": mcp.INVALID_REQUEST, "message": fault.Public(err).Text()}})
	}
}

// listen handles each line of in until that ends, and then waits for the answers.
// An initialize is answered before the next line is read.
func (p *pipe) listen(ctx context.Context, in io.Reader, handle func(message []byte, e envelope)) error {
	lines, failure := make(chan []byte), make(chan error, 1)
	go func() {
		reader := bufio.NewReaderSize(in, 64<<10)
		for {
			line, err := p.readLine(reader)
			select {
			case lines <- line:
			case <-ctx.Done():
				return
			}
			if err != nil {
				failure <- err
				return
			}
		}
	}()
	var calls sync.WaitGroup
	defer calls.Wait()
	slots := make(chan struct{}, maxInFlight)
	for {
		select {
		case <-ctx.Done():
			return nil
		case err := <-failure:
			if errors.Is(err, io.EOF) {
				return nil
			}
			return err
		case line := <-lines:
			if e := peek(line); e.Method == mcp.MethodInitialize || (e.Method != "" && len(e.ID) == 0) {
				handle(line, e)
			} else if len(line) > 0 {
				slots <- struct{}{}
				calls.Go(func() { handle(line, e); <-slots })
			}
		}
	}
}

// Clients put a message's id at its start or at its end.
var (
	leadingID  = regexp.MustCompile(`^\s*\{(?:\s*"\w+"\s*:\s*"[^"\\]*"\s*,)*\s*"id"\s*:\s*(\d+|"[\w.:-]*")`)
	trailingID = regexp.MustCompile(`"id"\s*:\s*(\d+|"[\w.:-]*")(?:\s*,\s*"\w+"\s*:\s*"[^"\\]*")*\s*\}\s*$`)
)

// readLine refuses a line that is too long without keeping it, and returns nothing for it.
func (p *pipe) readLine(reader *bufio.Reader) (line []byte, err error) {
	const margin = 512
	var part, tail []byte
	size := 0
	for err = bufio.ErrBufferFull; errors.Is(err, bufio.ErrBufferFull); {
		part, err = reader.ReadSlice('\n')
		if size += len(part); size <= gate.MaxMessageBytes {
			line = append(line, part...)
		}
		tail = append(tail, part[max(0, len(part)-margin):]...)
		tail = tail[max(0, len(tail)-margin):]
	}
	if size <= gate.MaxMessageBytes {
		return bytes.TrimSpace(bytes.TrimPrefix(line, []byte("\ufeff"))), err
	}
	id := []byte("null")
	if found := leadingID.FindSubmatch(line[:margin]); found != nil {
		id = found[1]
	} else if found := trailingID.FindSubmatch(tail); found != nil {
		id = found[1]
	}
	p.refuse(id, fault.TooLarge.New("the message is %d bytes long; the limit is %d", size, gate.MaxMessageBytes))
	return nil, err
}
