# Run before the user's script. ::telmops::python is the way into interpreter.py.

# The file and line of the innermost command that stands in the user's files.
proc ::telmops::place {} {
    for {set level [expr {[info frame] - 1}]} {$level > 0} {incr level -1} {
        set frame [info frame $level]
        if {[dict exists $frame file] && ![string match [info library]* [dict get $frame file]]} {
            return "[dict get $frame file], line [dict get $frame line]"
        }
    }
    return ""
}

proc ::telmops::ask {request args} {
    lassign [::telmops::python $request [::telmops::place] {*}$args] failed answer
    if {$failed} {return -code error -errorcode TELMOPS $answer}
    return $answer
}

# An OpenSees command that may end in a block of fibres or loads, which runs in the caller's scope.
proc ::telmops::with_block {name args} {
    if {![::telmops::ask has_block $name {*}$args]} {
        return [::telmops::ask opensees $name {*}$args]
    }
    ::telmops::ask opensees $name {*}[lrange $args 0 end-1]
    uplevel 1 [lindex $args end]
}

# A global variable tells of its first two assignments, and the first may get another value.
proc ::telmops::watch {name} {
    if {[info exists ::telmops::assignments($name)]} return
    set ::telmops::assignments($name) 0
    trace add variable ::$name write [list ::telmops::on_assignment $name]
}
proc ::telmops::on_assignment {name _ element args} {
    if {$element eq "" && [incr ::telmops::assignments($name)] <= 2} {
        set ::$name [::telmops::ask assigned $name [set ::$name]]
    }
}

# Tcl's own commands on files get the paths of the scratch copy.
proc ::telmops::on_files {name args} {
    uplevel 1 [list ::telmops::tcl_$name {*}[::telmops::ask locate $name {*}$args]]
}
foreach name {source open file cd exec} {
    rename $name ::telmops::tcl_$name
    interp alias {} $name {} ::telmops::on_files $name
}
unset name
# The files that an error has come through, the innermost first. Tcl's own account cuts a long path short.
set ::telmops::failed {}
trace add execution ::telmops::tcl_source leave {apply {{call code args} {
    if {$code == 1} {lappend ::telmops::failed [lindex $call end]}
}}}
interp alias {} glob {} ::telmops::ask glob

# Once its earthquake has begun, the script is stopped before it starts a program or opens a connection.
foreach name {exec socket} {trace add execution $name enter {::telmops::ask outside}}
trace add execution open enter {apply {{call _} {if {[string match |* [lindex $call 1]]} {::telmops::ask outside}}}}
unset name

rename gets ::telmops::tcl_gets
proc gets {channel args} {
    if {$channel ne "stdin"} {return [uplevel 1 [list ::telmops::tcl_gets $channel {*}$args]]}
    set line [::telmops::ask answer]
    if {![llength $args]} {return $line}
    uplevel 1 [list set [lindex $args 0] $line]
    return [string length $line]
}

proc unknown {name args} {
    if {[auto_load $name]} {return [uplevel 1 [list $name {*}$args]]}
    ::telmops::ask unknown $name
}

proc defaultUnits args {
    foreach {name value} [::telmops::ask units {*}$args] {uplevel 1 [list set $name $value]}
}
proc pset {name value} {uplevel 1 [list set $name $value]}
proc exit {{status 0}} {::telmops::ask exit $status}
interp alias {} quit {} exit
interp alias {} oldputs {} puts
