# Takes hosts out in rounds, by a schedule of machreassign. With no argument it only prints them.
#   -Apply -Command { ... }  act, or carry on. Run Connect-VIServer first, for each vCenter. The block
#                 is called once for each round, with the names of its hosts in $args, and throws if it fails
#   -Held         also take out the held hosts, where they are empty by now
#   -Force        take them out even so. What runs there goes down with them
#   -Health       a block of yours that gives $true if the next round may begin. It replaces our look at vSAN
#   $env:WAIT     seconds to wait for the hosts or for vSAN (default 3600)
#   $env:SETTLE   seconds for which a host must stay connected after the command (default 60)
# Progress is kept in a folder beside this file. Each round's moves have a script of their own.
[CmdletBinding(PositionalBinding = $false)]
param([switch]$Apply, [scriptblock]$Command, [switch]$Held, [switch]$Force, [scriptblock]$Health)
$ErrorActionPreference = 'Stop'

$state = "$PSCommandPath.@MARK@.state"
$wait = if ($env:WAIT) { [int]$env:WAIT } else { 3600 }
$settle = if ($env:SETTLE) { [int]$env:SETTLE } else { 60 }
$poll = if ($env:POLL) { [double]$env:POLL } else { 2 }
$plan = ConvertFrom-Json @'
{
# DATA
}
'@
$hosts = @($plan.host)
$machines = @($plan.machine)
$rounds = @($plan.round)

function Format-Text($text) {
    $text -replace '\p{Cc}', '?'
}

function Format-Names($numbers, $separator = ', ') {
    Format-Text (@($numbers | ForEach-Object { $machines[$_].name }) -join $separator)
}

function Test-Mark($name) {
    Test-Path -LiteralPath (Join-Path $state $name)
}

function Set-Mark($name) {
    [IO.File]::WriteAllText((Join-Path $state $name), '')
}

function Get-Pending($someRounds) {
    $someRounds | ForEach-Object { $_.machines } | Where-Object { -not (Test-Mark "done.$_") }
}

# Talking to vCenter. Hyper-V has cmdlets of the same names, so each is called with its module.

function Get-Scope($number) {
    if ($hosts[$number].server) { @{ Server = $hosts[$number].server } } else { @{} }
}

# PowerCLI takes a name for a pattern, so the hosts are listed and compared. Gives them by number.
function Read-Hosts($numbers) {
    $listed = @{}
    $found = @{}
    foreach ($number in $numbers) {
        $server = $hosts[$number].server
        $scope = Get-Scope $number
        if (-not $listed.ContainsKey($server)) { $listed[$server] = @(VMware.VimAutomation.Core\Get-VMHost @scope) }
        $alike = @($listed[$server] | Where-Object { $_.Name -ceq $machines[$number].name })
        if ($alike.Count -ne 1) { throw "vCenter has $($alike.Count) hosts named $(Format-Names $number)" }
        $found[[int]$number] = $alike[0]
    }
    $found
}

function Get-Residents($number, $vmHost) {
    $scope = Get-Scope $number
    VMware.VimAutomation.Core\Get-VM @scope |
        Where-Object { $_.VMHostId -eq $vmHost.Id -and $_.PowerState -eq 'PoweredOn' -and $_.Name -cnotmatch '^vCLS(-| \()' }
}

function Set-HostState($number, $vmHost, $wanted) {
    $scope = Get-Scope $number
    $null = VMware.VimAutomation.Core\Set-VMHost -VMHost $vmHost -State $wanted -Confirm:$false @scope
}

# What a round waits for. Each of these gives a sentence, or nothing.

function Get-Absence($numbers, $mayBeInMaintenance) {
    $found = Read-Hosts $numbers
    foreach ($number in $numbers) {
        $connection = "$($found[[int]$number].ConnectionState)"
        if ($connection -eq 'Connected') { continue }
        if ($connection -eq 'Maintenance' -and $number -in $mayBeInMaintenance) { continue }
        return "$(Format-Names $number) is in the state $connection"
    }
}

function Get-StorageFault($batch) {
    if ($Health) {
        if (@(& $Health)[-1] -ne $true) { '-Health does not give $true' }
        return
    }
    foreach ($number in $batch | Where-Object { $machines[$_].serves_storage }) {
        $scope = Get-Scope $number
        $cli = VMware.VimAutomation.Core\Get-EsxCli -V2 -VMHost (Read-Hosts $number)[[int]$number] @scope
        $states = @($cli.vsan.debug.object.health.summary.get.Invoke())
        if ('healthy' -notin $states.HealthStatus) { return 'the health of vSAN cannot be read' }
        $amiss = @($states | Where-Object {
                $_.HealthStatus -notin 'healthy', 'datamove', 'data-move', 'remoteAccessible' -and "$($_.NumberOfObjects)" -ne '0'
            })
        if ($amiss) { return "vSAN has objects that are $($amiss.HealthStatus -join ', ')" }
    }
}

# Waits until a test has found nothing for some seconds. vCenter may not answer while a host restarts.
function Wait-Until([scriptblock]$findProblem, $steadyFor = 0) {
    $deadline = [datetime]::UtcNow.AddSeconds($wait + $steadyFor)
    $goodSince = $null
    while ($true) {
        try { $problem = & $findProblem } catch { $problem = "$_" }
        if ($problem) { $goodSince = $null } elseif (-not $goodSince) { $goodSince = [datetime]::UtcNow }
        if ($goodSince -and [datetime]::UtcNow -ge $goodSince.AddSeconds($steadyFor)) { return }
        if ($problem -and [datetime]::UtcNow -gt $deadline) {
            throw (Format-Text "after $wait s, $problem. Run again to wait longer")
        }
        Start-Sleep -Milliseconds (1000 * $poll)
    }
}

# The schedule has counted on the room and the disks of the other hosts.
function Wait-Cluster($batch) {
    $clusters = @($batch | ForEach-Object { $machines[$_].cluster })
    $needed = @(0..($machines.Count - 1) | Where-Object { $machines[$_].is_in_service -and $machines[$_].cluster -in $clusters })
    Wait-Until { Get-Absence $needed $batch }
    Wait-Until { Get-StorageFault $batch }
}

# A round.

# The mark comes first, so that a later run ends the maintenance even if this one is cut short.
# vCenter would wait for ever for a host that still runs a VM, so that is left to the command.
function Close-Batch($batch) {
    $found = Read-Hosts $batch
    $empty = @()
    foreach ($number in $batch) {
        $residents = @(Get-Residents $number $found[[int]$number])
        if (-not $residents) { $empty += $number }
        elseif (-not ($Force -and $machines[$number].hold)) {
            throw "$(Format-Names $number) is not empty. Running there: $($residents.Count). Move or stop each VM, and run again"
        }
    }
    foreach ($number in $empty | Where-Object { $found[[int]$_].ConnectionState -eq 'Connected' }) {
        Set-Mark "closed.$number"
        Set-HostState $number $found[[int]$number] 'Maintenance'
    }
}

function Open-Batch($batch) {
    $found = Read-Hosts $batch
    foreach ($number in $batch) {
        if ((Test-Mark "closed.$number") -and $found[[int]$number].ConnectionState -eq 'Maintenance') {
            Set-HostState $number $found[[int]$number] 'Connected'
        }
    }
}

function Invoke-Moves($round) {
    if (-not $round.moves -or (Test-Mark "moved.$($round.name)")) { return }
    & (Join-Path $PSScriptRoot "$($round.name).ps1") -Apply
    Set-Mark "moved.$($round.name)"
}

function Invoke-Round($round) {
    $batch = @(Get-Pending $round)
    if (-not $round.machines.Count) { Invoke-Moves $round }
    if (-not $batch.Count) { return }
    foreach ($number in $batch | Where-Object { $machines[$_].is_needed -and -not $Force }) {
        throw (Format-Text "$(Format-Names $number) is held: $($machines[$number].hold). Only -Force takes it out")
    }
    "$($round.name): $(Format-Names $batch)"
    if (-not (Test-Mark "begun.$($round.name)")) {
        Wait-Cluster $batch
        Invoke-Moves $round
        # The moves may have taken hours.
        Wait-Cluster $batch
    }
    if (-not (Test-Mark "served.$($round.name)")) {
        Close-Batch $batch
        Set-Mark "begun.$($round.name)"
        $names = @($batch | ForEach-Object { $machines[$_].name })
        $global:LASTEXITCODE = 0
        & $Command @names
        if ($LASTEXITCODE) { throw "the command ended with the code $LASTEXITCODE. Run again to retry it" }
        Set-Mark "served.$($round.name)"
    }
    # A command may return before the restart that it has asked for.
    Wait-Until { Get-Absence $batch $batch } $settle
    Open-Batch $batch
    Wait-Until { Get-StorageFault $batch }
    $batch | ForEach-Object { Set-Mark "done.$_" }
    "Back in service: $(Format-Names $batch)."
}

function Get-Holds($numbers) {
    foreach ($number in $numbers | Where-Object { $machines[$_].hold }) {
        Format-Text "$($machines[$number].name) is held: $($machines[$number].hold)."
    }
}

if (-not $Apply) {
    foreach ($round in $rounds) {
        if ($round.machines.Count -and -not @(Get-Pending $round).Count) {
            "$($round.name): done"
            continue
        }
        "$($round.name): $(Format-Names (Get-Pending $round)) (moves: $($round.moves))"
        Get-Holds (Get-Pending $round)
    }
    'Nothing was changed. Run with -Apply and -Command to act.'
    return
}
if (-not $Command) { throw '-Command: expected a script block; found none' }

$null = [IO.Directory]::CreateDirectory($state)
try { $lock = [IO.File]::Open((Join-Path $state 'lock'), 'OpenOrCreate', 'ReadWrite', 'None') }
catch { throw "this script is already running, or cannot write to $state" }

try {
    foreach ($round in $rounds | Where-Object { $Held -or $Force -or -not $_.is_held }) { Invoke-Round $round }
    $pending = @(Get-Pending $rounds)
    Get-Holds $pending
    $unplanned = @(0..($machines.Count - 1) | Where-Object { $machines[$_].is_unplanned })
    if ($unplanned.Count) { "In no round, as planning ran out of time: $(Format-Names $unplanned ',')" }
    if ($pending.Count) { throw 'all others are done. Release what holds these and run again with -Held, or use -Force' }
    'Done. The command has succeeded on every host of the schedule.'
}
finally {
    $pending = @(Get-Pending $rounds)
    if ($pending.Count) { Write-Warning "Still to do: $(Format-Names $pending ',')" }
    $lock.Dispose()
}
