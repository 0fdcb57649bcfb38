package stamp

// The methods here read and write the value of a TLV, which must be well formed
// and of the right type.

// SyncSource is what a clock follows (RFC 8972, section 5.4).
type SyncSource uint8

// The synchronization sources.
const (
	SyncNTP SyncSource = iota + 1
	SyncPTP
	SyncSSU
	SyncGNSS
	SyncFreeRunning
)

// Method is how a timestamp was taken (RFC 8972, section 5.5).
type Method uint8

// The timestamping methods.
const (
	HardwareAssist Method = iota + 1
	SoftwareLocal
	ControlPlane
)

// TimestampInfo describes a reflector's T2 (In) and T3 (Out).
type TimestampInfo struct {
	SyncIn, SyncOut     SyncSource
	MethodIn, MethodOut Method
}

// TimestampInfo reads a Timestamp Information TLV (RFC 8972, section 4.3).
func (t *TLV) TimestampInfo() TimestampInfo {
	v := t.Value
	return TimestampInfo{
		SyncIn:    SyncSource(v[0]),
		MethodIn:  Method(v[1]),
		SyncOut:   SyncSource(v[2]),
		MethodOut: Method(v[3]),
	}
}

// PutTimestampInfo is the inverse of TimestampInfo.
func (t *TLV) PutTimestampInfo(i TimestampInfo) {
	copy(t.Value, []byte{byte(i.SyncIn), byte(i.MethodIn), byte(i.SyncOut), byte(i.MethodOut)})
}

// ClassOfService asks for the DSCP of the reply, and reports that of the probe.
type ClassOfService struct {
	DSCP1      uint8 // wanted on the reply
	DSCP2, ECN uint8 // as the probe arrived
	Refused    bool  // RP: the reflector's policy does not permit DSCP1
}

// The fields in the first 16 bits of a Class of Service TLV: DSCP1 and DSCP2 have
// 6 bits each, and ECN and RP have 2 each.
const (
	dscp1Shift = 10
	dscp2Shift = 4
	ecnShift   = 2

	dscpMask = 0b111111
	ecnMask  = 0b11
	rpMask   = 0b11

	rpRefused = 1
)

// ClassOfService reads a Class of Service TLV (RFC 8972, section 4.4).
func (t *TLV) ClassOfService() ClassOfService {
	v := be.Uint16(t.Value)
	return ClassOfService{
		DSCP1:   uint8(v >> dscp1Shift),
		DSCP2:   uint8(v>>dscp2Shift) & dscpMask,
		ECN:     uint8(v>>ecnShift) & ecnMask,
		Refused: v&rpMask != 0 && dialects[t.dialect].hasRP,
	}
}

// PutClassOfService is the inverse of ClassOfService.
func (t *TLV) PutClassOfService(c ClassOfService) {
	v := uint32(c.DSCP1) << dscp1Shift
	v |= uint32(c.DSCP2&dscpMask) << dscp2Shift
	v |= uint32(c.ECN&ecnMask) << ecnShift
	if c.Refused && dialects[t.dialect].hasRP {
		v |= rpRefused
	}
	be.PutUint32(t.Value, v<<16) // the other 16 bits are reserved
}

// DirectMeasurement has the counts of in-profile packets, which wrap.
type DirectMeasurement struct {
	SenderTx, ReflectorRx, ReflectorTx uint32
}

// DirectMeasurement reads a Direct Measurement TLV (RFC 8972, section 4.5).
func (t *TLV) DirectMeasurement() DirectMeasurement {
	return DirectMeasurement{
		SenderTx:    be.Uint32(t.Value),
		ReflectorRx: be.Uint32(t.Value[4:]),
		ReflectorTx: be.Uint32(t.Value[8:]),
	}
}

// PutDirectMeasurement is the inverse of DirectMeasurement.
func (t *TLV) PutDirectMeasurement(m DirectMeasurement) {
	be.PutUint32(t.Value, m.SenderTx)
	be.PutUint32(t.Value[4:], m.ReflectorRx)
	be.PutUint32(t.Value[8:], m.ReflectorTx)
}

// AccessReport is the status of an access network.
type AccessReport struct {
	ID         uint8 // 1 for 3GPP, 2 for non-3GPP; any other is invalid
	ReturnCode uint8 // 1 for available, 2 for unavailable
}

const (
	access3GPP    = 1
	accessNon3GPP = 2

	accessIDShift = 4 // the ID is the first 4 bits of the value
)

// Valid reports whether the ID is one that is defined.
func (r AccessReport) Valid() bool { return r.ID == access3GPP || r.ID == accessNon3GPP }

// AccessReport reads an Access Report TLV (RFC 8972, section 4.6).
func (t *TLV) AccessReport() AccessReport {
	return AccessReport{ID: t.Value[0] >> accessIDShift, ReturnCode: t.Value[1]}
}

// PutAccessReport is the inverse of AccessReport.
func (t *TLV) PutAccessReport(r AccessReport) {
	copy(t.Value, []byte{r.ID << accessIDShift, r.ReturnCode, 0, 0})
}

// FollowUp is a better T3 for the reflector's previous reply.
type FollowUp struct {
	Seq       uint32
	Timestamp Timestamp
	Method    Method
}

// FollowUp reads a Follow-Up Telemetry TLV (RFC 8972, section 4.7).
func (t *TLV) FollowUp() FollowUp {
	return FollowUp{
		Seq:       be.Uint32(t.Value),
		Timestamp: Timestamp(be.Uint64(t.Value[4:])),
		Method:    Method(t.Value[12]),
	}
}

// PutFollowUp is the inverse of FollowUp.
func (t *TLV) PutFollowUp(f FollowUp) {
	be.PutUint32(t.Value, f.Seq)
	be.PutUint64(t.Value[4:], uint64(f.Timestamp))
	be.PutUint32(t.Value[12:], uint32(f.Method)<<24) // the other 3 octets are reserved
}

// MicroSession has the IDs by which the two ends know a member link (RFC 9534).
type MicroSession struct {
	Sender    uint16
	Reflector uint16 // 0 if the sender does not know it
}

// MicroSession reads a Micro-session ID TLV.
func (t *TLV) MicroSession() MicroSession {
	return MicroSession{Sender: be.Uint16(t.Value), Reflector: be.Uint16(t.Value[2:])}
}

// PutMicroSession is the inverse of MicroSession.
func (t *TLV) PutMicroSession(m MicroSession) {
	be.PutUint16(t.Value, m.Sender)
	be.PutUint16(t.Value[2:], m.Reflector)
}
