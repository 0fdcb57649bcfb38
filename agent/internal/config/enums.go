package config

import (
	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
	"github.com/stampd/stampd/gen"
)

// Each enumeration of the model reaches Go through a map, as ygot's numbers
// follow the order in the module. A leaf that is not set gives the zero value.

var formats = map[gen.E_IETFStamp_TimestampFormat]stamp.Format{
	gen.IETFStamp_TimestampFormat_ntp_format: stamp.NTP,
	gen.IETFStamp_TimestampFormat_ptp_format: stamp.PTP,
}

var dialects = map[gen.E_StampdExtensions_Dialect]stamp.Dialect{
	gen.StampdExtensions_Dialect_rfc8972:  stamp.RFC8972,
	gen.StampdExtensions_Dialect_draft_07: stamp.Draft07,
	gen.StampdExtensions_Dialect_draft_03: stamp.Draft03,
	gen.StampdExtensions_Dialect_none:     stamp.NoTLVs,
}

var isStateful = map[gen.E_IETFStamp_SessionReflectorMode]bool{
	gen.IETFStamp_SessionReflectorMode_stateful:  true,
	gen.IETFStamp_SessionReflectorMode_stateless: false,
}

var hasFixedDSCP = map[gen.E_IETFStamp_SessionDscpMode]bool{
	gen.IETFStamp_SessionDscpMode_copy_received_value:  false,
	gen.IETFStamp_SessionDscpMode_use_configured_value: true,
}

var isRandomFill = map[gen.E_IETFStamp_Stamp_StampSessionSender_SenderTestSession_PaddingFill]bool{
	gen.IETFStamp_Stamp_StampSessionSender_SenderTestSession_PaddingFill_pseudorandom: true,
	gen.IETFStamp_Stamp_StampSessionSender_SenderTestSession_PaddingFill_zeros:        false,
}

var isPoisson = map[gen.E_IETFStamp_Stamp_StampSessionSender_SenderTestSession_SendSchedule]bool{
	gen.IETFStamp_Stamp_StampSessionSender_SenderTestSession_SendSchedule_periodic: false,
	gen.IETFStamp_Stamp_StampSessionSender_SenderTestSession_SendSchedule_poisson:  true,
}

var zeroSSIDActions = map[gen.E_IETFStamp_Stamp_StampSessionSender_SenderTestSession_ZeroSsidAction]dataplane.ZeroSSIDAction{
	gen.IETFStamp_Stamp_StampSessionSender_SenderTestSession_ZeroSsidAction_continue:  dataplane.KeepSSID,
	gen.IETFStamp_Stamp_StampSessionSender_SenderTestSession_ZeroSsidAction_drop_ssid: dataplane.DropSSID,
	gen.IETFStamp_Stamp_StampSessionSender_SenderTestSession_ZeroSsidAction_stop:      dataplane.StopTest,
}

var controlCodes = map[gen.E_IETFStamp_Stamp_StampSessionSender_SenderTestSession_ReturnPath_ControlCode]stamp.Control{
	gen.IETFStamp_Stamp_StampSessionSender_SenderTestSession_ReturnPath_ControlCode_no_reply:  stamp.NoReply,
	gen.IETFStamp_Stamp_StampSessionSender_SenderTestSession_ReturnPath_ControlCode_same_link: stamp.SameLink,
}

// accessIDs are those of RFC 8972, section 4.6.
var accessIDs = map[gen.E_StampdExtensions_AccessId]uint8{
	gen.StampdExtensions_AccessId_3gpp:     1,
	gen.StampdExtensions_AccessId_non_3gpp: 2,
}

// returnCodes are those of RFC 8972, section 5.6.
var returnCodes = map[gen.E_StampdExtensions_AccessStatus]uint8{
	gen.StampdExtensions_AccessStatus_available:   1,
	gen.StampdExtensions_AccessStatus_unavailable: 2,
}

var syncSources = map[gen.E_StampdExtensions_SyncSource]stamp.SyncSource{
	gen.StampdExtensions_SyncSource_ntp:          stamp.SyncNTP,
	gen.StampdExtensions_SyncSource_ptp:          stamp.SyncPTP,
	gen.StampdExtensions_SyncSource_ssu_bits:     stamp.SyncSSU,
	gen.StampdExtensions_SyncSource_gnss:         stamp.SyncGNSS,
	gen.StampdExtensions_SyncSource_free_running: stamp.SyncFreeRunning,
}

type locationField = gen.E_IETFStamp_Stamp_StampSessionReflector_ReflectorTestSession_HiddenLocationField

var hiddenFields = map[locationField]dataplane.HiddenFields{
	gen.IETFStamp_Stamp_StampSessionReflector_ReflectorTestSession_HiddenLocationField_source_mac:     {MAC: true},
	gen.IETFStamp_Stamp_StampSessionReflector_ReflectorTestSession_HiddenLocationField_source_ip:      {Source: true},
	gen.IETFStamp_Stamp_StampSessionReflector_ReflectorTestSession_HiddenLocationField_destination_ip: {Destination: true},
	gen.IETFStamp_Stamp_StampSessionReflector_ReflectorTestSession_HiddenLocationField_ports:          {Ports: true},
}

var metrics = map[gen.E_StampdExtensions_Metric]measure.Metric{
	gen.StampdExtensions_Metric_delay_avg:           measure.MeanDelay,
	gen.StampdExtensions_Metric_delay_max:           measure.MaxDelay,
	gen.StampdExtensions_Metric_delay_variation_avg: measure.MeanVariation,
	gen.StampdExtensions_Metric_delay_variation_max: measure.MaxVariation,
	gen.StampdExtensions_Metric_loss_ratio:          measure.LossRatio,
}

var directions = map[gen.E_StampdExtensions_Direction]measure.Direction{
	gen.StampdExtensions_Direction_two_way:  measure.TwoWay,
	gen.StampdExtensions_Direction_near_end: measure.NearEnd,
	gen.StampdExtensions_Direction_far_end:  measure.FarEnd,
}
