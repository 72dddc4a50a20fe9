-- Only what Lua 5.2 and 5.4 have in common, and Wireshark's API, may be used. Nothing may be set.
std = "min"
max_line_length = false -- labels come from the tables
read_globals = {
    "all_field_infos", "get_preference", "Listener",
    "base", "bit", "ByteArray", "DESEGMENT_ONE_MORE_SEGMENT", "Dir", "Dissector", "DissectorTable", "expert",
    "Field", "frametype", "ftypes", "Int64", "NSTime", "Pref", "Proto", "ProtoExpert", "ProtoField",
    "register_postdissector", "report_failure", "set_plugin_info", "Struct", "Tvb", "UInt64",
}
