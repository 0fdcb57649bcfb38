package daemon

import (
	"net"
	"os"
)

// notify tells systemd of the daemon's state, as sd_notify(3) does.
func (d *daemon) notify(state string) {
	socket := os.Getenv("NOTIFY_SOCKET")
	if socket == "" {
		return
	}
	if err := sendDatagram(socket, state); err != nil {
		d.log.Warn("cannot notify the service manager", "cause", err)
	}
}

func sendDatagram(socket, text string) error {
	conn, err := net.Dial("unixgram", socket)
	if err != nil {
		return err
	}
	defer conn.Close()
	_, err = conn.Write([]byte(text))
	return err
}
