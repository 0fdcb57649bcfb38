package cli

import (
	"slices"
	"testing"
)

const help = `Measure a path
  indented prose

Usage:
  prog [command]

Examples:
  prog ping

Without a daemon:
  ping        Measure

Additional Commands:
  help        Help about any command

Flags:
  -c, --count N    stop after N probes, unless
                   --forever is given
  -h, --help       help for prog

Global Flags:
      --json   print JSON

Use "prog [command] --help" for more information about a command.
`

func TestParseHelp(t *testing.T) {
	commands, flags := parseHelp(help)
	if want := []string{"ping", "help"}; !slices.Equal(commands, want) {
		t.Errorf("got the commands %q, want %q", commands, want)
	}
	if want := []flag{{"--count", "-c"}, {"--json", ""}}; !slices.Equal(flags, want) {
		t.Errorf("got the flags %q, want %q", flags, want)
	}
}
