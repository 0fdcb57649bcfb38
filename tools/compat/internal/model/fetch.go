// Package model lists the YANG schema that a daemon serves.
package model

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"golang.org/x/crypto/ssh"
)

// Module is an entry of the YANG library (RFC 7895), and the module's text.
type Module struct {
	Name        string   `xml:"name"`
	Namespace   string   `xml:"namespace"`
	Features    []string `xml:"feature"`
	Conformance string   `xml:"conformance-type"`
	Source      string   `xml:"-"`
}

const (
	fetchTimeout = time.Minute
	endOfMessage = "]]>]]>" // RFC 6242, section 4.3

	hello = `<hello xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"><capabilities>
		<capability>urn:ietf:params:netconf:base:1.0</capability></capabilities></hello>`
	rpc        = `<rpc message-id="1" xmlns="urn:ietf:params:xml:ns:netconf:base:1.0">%s</rpc>`
	getLibrary = `<get><filter><modules-state xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-library"/></filter></get>`
	getSchema  = `<get-schema xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"><identifier>%s</identifier></get-schema>`
)

// Fetch returns all modules of the NETCONF server at an address.
func Fetch(address, adminPassword string) ([]Module, error) {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(fetchTimeout)); err != nil {
		return nil, err
	}
	s, err := openSession(conn, adminPassword)
	if err != nil {
		return nil, err
	}
	library, err := s.call(getLibrary)
	if err != nil {
		return nil, err
	}
	modules := library.Modules
	for i := range modules {
		schema, err := s.call(fmt.Sprintf(getSchema, modules[i].Name))
		if err != nil {
			return nil, err
		}
		modules[i].Source = schema.Text
	}
	return modules, nil
}

// A session is a NETCONF 1.0 session. It ends with its connection.
type session struct {
	requests io.Writer
	replies  *bufio.Reader
}

func openSession(conn net.Conn, password string) (*session, error) {
	client, channels, requests, err := ssh.NewClientConn(conn, conn.RemoteAddr().String(), &ssh.ClientConfig{
		User: "admin",
		Auth: []ssh.AuthMethod{ssh.Password(password)},
		// The server is this program's own child, on loopback, with a throwaway password.
		HostKeyCallback: ssh.InsecureIgnoreHostKey(),
	})
	if err != nil {
		return nil, err
	}
	channel, channelRequests, err := ssh.NewClient(client, channels, requests).OpenChannel("session", nil)
	if err != nil {
		return nil, err
	}
	go ssh.DiscardRequests(channelRequests)
	if _, err := channel.SendRequest("subsystem", true, ssh.Marshal(struct{ Name string }{"netconf"})); err != nil {
		return nil, err
	}
	s := &session{requests: channel, replies: bufio.NewReader(channel)}
	_, err = s.exchange(hello)
	return s, err
}

// exchange sends a message, and returns the next one from the server.
func (s *session) exchange(message string) ([]byte, error) {
	if _, err := io.WriteString(s.requests, message+endOfMessage); err != nil {
		return nil, err
	}
	var answer []byte
	for !bytes.HasSuffix(answer, []byte(endOfMessage)) {
		part, err := s.replies.ReadBytes('>')
		if err != nil {
			return nil, err
		}
		answer = append(answer, part...)
	}
	return bytes.TrimSuffix(answer, []byte(endOfMessage)), nil
}

// replyData is the data element of the reply to getLibrary or getSchema.
type replyData struct {
	Modules []Module `xml:"modules-state>module"`
	Text    string   `xml:",chardata"`
}

func (s *session) call(operation string) (*replyData, error) {
	answer, err := s.exchange(fmt.Sprintf(rpc, operation))
	if err != nil {
		return nil, err
	}
	var reply struct {
		Data *replyData `xml:"data"`
	}
	if err := xml.Unmarshal(answer, &reply); err != nil {
		return nil, err
	}
	if reply.Data == nil {
		return nil, errors.New("NETCONF returned no data: " + string(answer))
	}
	return reply.Data, nil
}
