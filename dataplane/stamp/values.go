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
	return TimestampInfo{SyncIn: SyncSource(v[0]), MethodIn: Method(v[1]), SyncOut: SyncSource(v[2]), MethodOut: Method(v[3])}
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

// ClassOfService reads a Class of Service TLV (RFC 8972, section 4.4).
func (t *TLV) ClassOfService() ClassOfService {
	v := be.Uint16(t.Value)
	return ClassOfService{uint8(v >> 10), uint8(v >> 4 & 63), uint8(v >> 2 & 3), v&3 != 0 && dialects[t.dialect].hasRP}
}

// PutClassOfService is the inverse of ClassOfService.
func (t *TLV) PutClassOfService(c ClassOfService) {
	v := uint32(c.DSCP1)<<10 | uint32(c.DSCP2&63)<<4 | uint32(c.ECN&3)<<2
	if c.Refused && dialects[t.dialect].hasRP {
		v |= 1
	}
	be.PutUint32(t.Value, v<<16)
}

// DirectMeasurement has the counts of in-profile packets, which wrap.
type DirectMeasurement struct {
	SenderTx, ReflectorRx, ReflectorTx uint32
}

// DirectMeasurement reads a Direct Measurement TLV (RFC 8972, section 4.5).
func (t *TLV) DirectMeasurement() DirectMeasurement {
	return DirectMeasurement{be.Uint32(t.Value), be.Uint32(t.Value[4:]), be.Uint32(t.Value[8:])}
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

// Valid reports whether the ID is one that is defined.
func (r AccessReport) Valid() bool { return r.ID == 1 || r.ID == 2 }

// AccessReport reads an Access Report TLV (RFC 8972, section 4.6).
func (t *TLV) AccessReport() AccessReport { return AccessReport{t.Value[0] >> 4, t.Value[1]} }

// PutAccessReport is the inverse of AccessReport.
func (t *TLV) PutAccessReport(r AccessReport) { copy(t.Value, []byte{r.ID << 4, r.ReturnCode, 0, 0}) }

// FollowUp is a better T3 for the reflector's previous reply.
type FollowUp struct {
	Seq       uint32
	Timestamp Timestamp
	Method    Method
}

// FollowUp reads a Follow-Up Telemetry TLV (RFC 8972, section 4.7).
func (t *TLV) FollowUp() FollowUp {
	return FollowUp{be.Uint32(t.Value), Timestamp(be.Uint64(t.Value[4:])), Method(t.Value[12])}
}

// PutFollowUp is the inverse of FollowUp.
func (t *TLV) PutFollowUp(f FollowUp) {
	be.PutUint32(t.Value, f.Seq)
	be.PutUint64(t.Value[4:], uint64(f.Timestamp))
	be.PutUint32(t.Value[12:], uint32(f.Method)<<24)
}
