package llm

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/kbmcp/kbmcp/internal/fault"
)

const (
	maxEventBytes = 1 << 20
	maxReplyBytes = 64 << 20
)

// chunk is one event of a stream, or a whole reply that was not streamed.
type chunk struct {
	Choices []struct {
		Delta, Message struct{ Content string }
		FinishReason   string `json:"finish_reason"`
	}
	Usage *struct {
		Input  int `json:"prompt_tokens"`
		Output int `json:"completion_tokens"`
	}
	Error any
}

// collector gathers one reply.
type collector struct {
	Reply
	emit     func(string)
	tokens   int
	finished bool
}

func (c *collector) add(data []byte) error {
	var event chunk
	if err := json.Unmarshal(data, &event); err != nil {
		return err
	} else if event.Error != nil {
		return fmt.Errorf("%.300v", event.Error)
	}
	if event.Usage != nil {
		c.Usage = Usage{Input: event.Usage.Input, Output: event.Usage.Output}
	}
	piece := ""
	for _, choice := range event.Choices[:min(len(event.Choices), 1)] {
		piece = choice.Delta.Content + choice.Message.Content
		c.finished = c.finished || choice.FinishReason != ""
		c.Truncated = c.Truncated || choice.FinishReason == "length"
	}
	c.tokens += Tokens(piece)
	c.emit(piece) // An empty piece is a sign of life too: the model may be reasoning.
	return nil
}

func (c *collector) readEvents(body io.Reader) error {
	lines := bufio.NewScanner(body)
	lines.Buffer(nil, maxEventBytes)
	for lines.Scan() {
		data, isData := strings.CutPrefix(lines.Text(), "data:")
		if data = strings.TrimSpace(data); isData && data == "[DONE]" {
			return nil
		} else if isData && data != "" {
			if err := c.add([]byte(data)); err != nil {
				return err
			}
		}
	}
	if c.finished {
		return nil
	}
	return errors.Join(lines.Err(), io.ErrUnexpectedEOF)
}

func readReply(response *http.Response, request Request, emit func(string)) (Reply, error) {
	c, body := collector{emit: emit}, io.LimitReader(response.Body, maxReplyBytes)
	var err error
	if strings.HasPrefix(response.Header.Get("Content-Type"), "application/json") {
		var whole []byte
		if whole, err = io.ReadAll(body); err == nil {
			err = c.add(whole)
		}
	} else {
		err = c.readEvents(body)
	}
	if err != nil {
		if err = fault.Unavailable.Wrap(err, "the language model's answer was cut short"); c.tokens == 0 {
			err = retryable{error: err}
		}
		return Reply{}, err
	}
	if c.Usage == (Usage{}) {
		c.Usage = Usage{Output: c.tokens, Estimated: true}
		for _, message := range request.Messages {
			c.Usage.Input += Tokens(message.Content)
		}
	}
	return c.Reply, nil
}
