# Carries out a plan by machreassign. With no argument it only prints what it would do.
#   -Apply        act, or carry on after a failure. Run Connect-VIServer first, for each vCenter.
#   -PerHost      the most moves into or out of one host at a time
#   $env:TIMEOUT  seconds to wait for one move or one command (default 900)
# Progress is kept in a folder beside this file.
[CmdletBinding(PositionalBinding = $false)]
param([switch]$Apply, [ValidateRange(1, 9999)][int]$PerHost = 2)
$ErrorActionPreference = 'Stop'

$state = "$PSCommandPath.@MARK@.state"
$timeout = if ($env:TIMEOUT) { [int]$env:TIMEOUT } else { 900 }
$poll = if ($env:POLL) { [double]$env:POLL } else { 2 }
$plan = ConvertFrom-Json @'
{
# DATA
}
'@
$hosts = @($plan.host)
$guests = @($plan.guest)
$steps = @($plan.step)

# These are kept by the number of a step. A move that is under way has a deadline.
$skipped = @{}
$underWay = @{}
$begunGroups = @{}
$groups = @{}
$run = @{ Worker = $null; IsHung = $false; IsFresh = $false; Waiting = @(); Wave = @(); StopReasons = @() }
# These say what vCenter last told, by the number of a host or a guest.
$hostsNow = @{}
$guestsNow = @{}

function Format-Text($text) {
    $text -replace '\p{Cc}', '?'
}

function Get-GuestName($number) {
    $guests[$steps[$number].guest].name
}

function Format-Step($number) {
    $step = $steps[$number]
    Format-Text "wave $($step.wave): $(Get-GuestName $number) from $($hosts[$step.source].name) to $($hosts[$step.target].name)"
}

function Test-Done($number) {
    Test-Path -LiteralPath (Join-Path $state "done.$number")
}

function Test-Over($number) {
    $skipped.ContainsKey($number) -or (Test-Done $number)
}

# Talking to vCenter. Hyper-V has cmdlets of the same names, so each is called with its module.

$LIST_FLEET = {
    param($Scope)
    @{
        Hosts = @(VMware.VimAutomation.Core\Get-VMHost @Scope)
        VMs   = @(VMware.VimAutomation.Core\Get-VM @Scope)
        Tasks = @(VMware.VimAutomation.Common\Get-Task @Scope | Where-Object { $_.State -in 'Running', 'Queued' })
    }
}

$READ_MEMORY_IN_USE = {
    param($VM)
    1MB * [long]$VM.ExtensionData.Summary.QuickStats.HostMemoryUsage
}

$CHECK_MOVE = {
    param($Scope, $VM, $Target)
    $content = (VMware.VimAutomation.Core\Get-View -Id ServiceInstance @Scope).Content
    $checker = VMware.VimAutomation.Core\Get-View -Id $content.VmProvisioningChecker @Scope
    $spec = @{ Host = $Target.ExtensionData.MoRef; Pool = $VM.ExtensionData.ResourcePool }
    $results = $checker.CheckRelocate($VM.ExtensionData.MoRef, $spec, $null)
    @($results | ForEach-Object { $_.Error } | ForEach-Object { $_.LocalizedMessage }) -join ' '
}

$START_MOVE = {
    param($Scope, $VM, $Target)
    (VMware.VimAutomation.Core\Move-VM -VM $VM -Destination $Target -RunAsync -Confirm:$false @Scope).Id
}

$READ_TASK = {
    param($Scope, $Id)
    $task = @(VMware.VimAutomation.Common\Get-Task -Id $Id @Scope)[0]
    @{ State = "$($task.State)"; Error = $task.ExtensionData.Info.Error.LocalizedMessage }
}

$JOIN_SESSION = {
    param($Context)
    $global:ErrorActionPreference = 'Stop'
    VMware.VimAutomation.Common\Use-PowerCLIContext -PowerCLIContext $Context -SkipImportModuleChecks
}

# A cmdlet that hangs may not heed a stop, so it runs in a second runspace that is no longer waited for.
function Invoke-VCenter([scriptblock]$code, [hashtable]$arguments) {
    if (-not $run.Worker) { return & $code @arguments }
    $shell = [powershell]::Create()
    $shell.Runspace = $run.Worker
    $pending = $shell.AddScript("$code").AddParameters($arguments).BeginInvoke()
    $deadline = [datetime]::UtcNow.AddSeconds($timeout)
    while (-not $pending.AsyncWaitHandle.WaitOne(200)) {
        if ([datetime]::UtcNow -le $deadline) { continue }
        $run.IsHung = $true
        $null = $shell.BeginStop($null, $null)
        Write-Warning 'A cmdlet hangs, and was told to stop. PowerShell itself cannot exit until it does.'
        throw "vCenter did not answer within $timeout s. Run again to carry on"
    }
    try { $shell.EndInvoke($pending) }
    catch { throw $_.Exception.InnerException.Message }
    finally { $shell.Dispose() }
}

# PowerCLI shares its connections with another runspace from version 12.2 on.
function Start-Worker {
    try {
        $context = VMware.VimAutomation.Common\Get-PowerCLIContext
        $run.Worker = [runspacefactory]::CreateRunspace()
        $run.Worker.Open()
        $null = Invoke-VCenter $JOIN_SESSION @{ Context = $context }
    }
    catch {
        if ($run.IsHung) { throw }
        $run.Worker = $null
        Write-Warning "TIMEOUT bounds each move, but not a cmdlet that hangs: $_"
    }
}

# A plan over several vCenters names each.
function Get-Scope($server) {
    if ($server) { @{ Server = $server } } else { @{} }
}

function Get-MoveArguments($number) {
    $step = $steps[$number]
    @{
        Scope  = Get-Scope $guests[$step.guest].server
        VM     = $guestsNow[[int]$step.guest].VM
        Target = $hostsNow[[int]$step.target].VMHost
    }
}

# What the hosts hold now. CPU is in thousandths, and memory in bytes.

# Two vCenters that are connected at once use the same ids. A Uid begins with its connection.
function Get-Key($object, $id) {
    "$(("$($object.Uid)" -split '/')[1]) $id"
}

function Test-Task($fleet, $object, $kinds) {
    $key = Get-Key $object $object.Id
    [bool]($fleet.Tasks | Where-Object { $_.Name -match $kinds -and (Get-Key $_ $_.ObjectId) -eq $key })
}

# A host may hold what the plan allowed, or less if it has lost hardware since. -1 is no limit.
function Get-Limit([double]$planned, [double]$perMille, [double]$hardware) {
    if ($planned -lt 0) { $planned = [double]::PositiveInfinity }
    if ($perMille -lt 0) { $planned } else { [math]::Min($planned, $hardware * $perMille / 1000) }
}

function Get-HostState($fleet, $vmHost) {
    if ($vmHost.ConnectionState -eq 'Maintenance') { 'in maintenance' }
    elseif ($vmHost.ConnectionState -ne 'Connected') { 'not connected' }
    elseif (Test-Task $fleet $vmHost 'EnterMaintenanceMode') { 'entering maintenance' }
    else { 'open' }
}

function Read-HostRoom($fleet, $planned) {
    $found = @($fleet.HostsByName[$planned.name] | Where-Object { $_ })
    if ($found.Count -eq 0) { return @{ State = 'gone' } }
    if ($found.Count -gt 1) { return @{ State = 'not the only one of its name' } }
    $vmHost = $found[0]
    $memory = 1MB * [math]::Ceiling($vmHost.MemoryTotalMB)
    $now = @{
        VMHost       = $vmHost
        State        = Get-HostState $fleet $vmHost
        CpuFree      = Get-Limit $planned.cpu_limit $planned.cpu_overcommit (1000 * $vmHost.NumCpu)
        MemoryFree   = Get-Limit $planned.memory_limit $planned.memory_overcommit $memory
        MemoryUnused = $memory - 1MB * [double]$vmHost.MemoryUsageMB
        Residents    = 0
    }
    foreach ($vm in $fleet.RunningByHost[(Get-Key $vmHost $vmHost.Id)]) {
        $now.CpuFree -= 1000 * $vm.NumCpu
        $now.MemoryFree -= 1MB * [double]$vm.MemoryMB
        if ($vm.Name -cnotmatch '^vCLS(-| \()') { $now.Residents++ }
    }
    $now
}

function Read-Guest($fleet, $planned) {
    $found = @($fleet.VMsByName[$planned.name] | Where-Object {
            $_ -and (-not $planned.id -or $_.Id -eq "VirtualMachine-$($planned.id)")
        })
    if ($found.Count -eq 0) { return @{ State = 'gone or renamed'; Place = -1 } }
    if ($found.Count -gt 1) { return @{ State = 'not the only VM of its name'; Place = -1 } }
    $vm = $found[0]
    $vmHost = $fleet.HostsByKey[(Get-Key $vm $vm.VMHostId)]
    $now = @{ VM = $vm; State = 'running'; Place = -1; PlaceName = $vmHost.Name; IsOn = $vm.PowerState -eq 'PoweredOn' }
    if ($vmHost -and $fleet.HostNumbers.ContainsKey($vmHost.Name)) { $now.Place = $fleet.HostNumbers[$vmHost.Name] }
    if (-not $now.IsOn) { $now.State = 'stopped' }
    elseif ($vmHost.ConnectionState -notin 'Connected', 'Maintenance') { $now.State = 'disconnected' }
    elseif (Test-Task $fleet $vm 'Relocate|Migrate|VMotion') { $now.State = 'moving' }
    $now
}

# The tables by name tell upper from lower case, as vCenter does.
function Read-Server($server) {
    $fleet = Invoke-VCenter $LIST_FLEET @{ Scope = Get-Scope $server }
    foreach ($table in 'HostsByName', 'HostsByKey', 'HostNumbers', 'VMsByName', 'RunningByHost') {
        $fleet[$table] = New-Object System.Collections.Hashtable
    }
    foreach ($vmHost in $fleet.Hosts) {
        $fleet.HostsByName[$vmHost.Name] += @($vmHost)
        $fleet.HostsByKey[(Get-Key $vmHost $vmHost.Id)] = $vmHost
    }
    foreach ($vm in $fleet.VMs) {
        $unescaped = $vm.Name -replace '%2f', '/' -replace '%5c', '\' -replace '%25', '%'
        $fleet.VMsByName[$vm.Name] += @($vm)
        if ($unescaped -cne $vm.Name) { $fleet.VMsByName[$unescaped] += @($vm) }
        if ($vm.PowerState -eq 'PoweredOn') { $fleet.RunningByHost[(Get-Key $vm $vm.VMHostId)] += @($vm) }
    }
    $fleet
}

function Read-Fleet {
    $watched = $guests + @($hosts | Where-Object { $_.is_freed })
    foreach ($server in $watched | ForEach-Object { $_.server } | Select-Object -Unique) {
        $fleet = Read-Server $server
        for ($number = 0; $number -lt $hosts.Count; $number++) {
            if ($hosts[$number].server -ne $server) { continue }
            $fleet.HostNumbers[$hosts[$number].name] = $number
            $hostsNow[$number] = Read-HostRoom $fleet $hosts[$number]
        }
        for ($number = 0; $number -lt $guests.Count; $number++) {
            if ($guests[$number].server -eq $server) { $guestsNow[$number] = Read-Guest $fleet $guests[$number] }
        }
    }
    $run.IsFresh = $true
}

function Get-GuestNow($number) {
    $guestsNow[[int]$steps[$number].guest]
}

function Test-RunningOn($number, $hostNumber) {
    $now = Get-GuestNow $number
    $now.State -eq 'running' -and $now.Place -eq $hostNumber
}

function Test-Arrived($number) {
    Test-RunningOn $number $steps[$number].target
}

function Format-Whereabouts($number) {
    $now = Get-GuestNow $number
    if ($now.PlaceName) { "$($now.State) on $($now.PlaceName)" } else { $now.State }
}

# What a host would lack if it also held some CPU and memory, or nothing.
function Get-Shortage([int]$hostNumber, $cpu, $memory, $use) {
    $now = $hostsNow[$hostNumber]
    if ($memory -gt $now.MemoryFree) { "$([math]::Ceiling(($memory - $now.MemoryFree) / 1MB)) MiB of memory" }
    elseif ($cpu -gt $now.CpuFree) { "$([math]::Ceiling(($cpu - $now.CpuFree) / 1000)) CPUs" }
    elseif ($use -gt 0 -and $use -gt $now.MemoryUnused) {
        "$([math]::Ceiling(($use - $now.MemoryUnused) / 1MB)) MiB of memory that is not in use"
    }
}

# What speaks against a move. Each of these gives a sentence, or nothing.

function Get-Displacement($number) {
    $source = $steps[$number].source
    if ((Test-Arrived $number) -or (Test-RunningOn $number $source)) { return }
    "$(Get-GuestName $number) is no longer running on $($hosts[$source].name): it is $(Format-Whereabouts $number)"
}

function Get-Closure($number) {
    $target = [int]$steps[$number].target
    if ($hostsNow[$target].State -ne 'open') { "host $($hosts[$target].name) is $($hostsNow[$target].State)" }
}

function Get-StrayMate($number) {
    $rules = $guests[$steps[$number].guest].rules
    for ($other = 0; $other -lt $guests.Count; $other++) {
        $now = $guestsNow[$other]
        if (-not $now.IsOn -or $now.Place -in $guests[$other].route) { continue }
        if ($guests[$other].rules | Where-Object { $_ -in $rules } | ForEach-Object { $true }) {
            return "it shares a rule with $($guests[$other].name), which someone has moved to $($now.PlaceName)"
        }
    }
}

function Get-Refusal($number) {
    try { $refusal = Invoke-VCenter $CHECK_MOVE (Get-MoveArguments $number) }
    catch {
        if ($run.IsHung) { throw }
        Write-Warning "vCenter could not check the move of $(Format-Text (Get-GuestName $number)) in advance."
        return
    }
    if ($refusal) { "the platform refuses it: $refusal" }
}

function Get-Obstacle($number) {
    foreach ($check in 'Get-Displacement', 'Get-Closure', 'Get-StrayMate') {
        if ($obstacle = & $check $number) { return $obstacle }
    }
    if (@($steps[$number].needs).Count) { Get-Refusal $number }
}

# The target must hold what it has now, what is on its way there, and all that moves with this VM.
function Get-LackOfRoom($number) {
    $step = $steps[$number]
    $sum = @{ Cpu = 0.0; Memory = 0.0; Use = 0.0 }
    foreach ($other in $run.Wave) {
        $now = Get-GuestNow $other
        $leader = [int]$steps[$other].leader
        if ($steps[$other].target -ne $step.target -or ($now.IsOn -and $now.Place -eq $step.target)) { continue }
        if (($leader -ne $step.leader -and -not $begunGroups[$leader]) -or (Test-Over $other)) { continue }
        $sum.Cpu += 1000 * $now.VM.NumCpu
        $sum.Memory += 1MB * [double]$now.VM.MemoryMB
        if ($hosts[$step.target].limits_use) { $sum.Use += Invoke-VCenter $READ_MEMORY_IN_USE @{ VM = $now.VM } }
    }
    Get-Shortage $step.target $sum.Cpu $sum.Memory $sum.Use
}

# Making the moves.

function Skip-Step($number, $reason) {
    if (-not $skipped.ContainsKey($number)) { $skipped[$number] = $reason }
    $underWay.Remove($number)
}

# No further move begins. Those that are under way are still followed.
function Stop-Run($number, $reason, $stopReason) {
    Skip-Step $number $reason
    $run.StopReasons += $stopReason
}

# A VM that has made a step belongs only where the plan has it from then on.
function Limit-Route($number) {
    $guest = $steps[$number].guest
    $remaining = $steps[$number..($steps.Count - 1)] | Where-Object { $_.guest -eq $guest }
    $guests[$guest].route = @($remaining | ForEach-Object { $_.target })
}

function Complete-Step($number) {
    [IO.File]::WriteAllText((Join-Path $state "done.$number"), '')
    $underWay.Remove($number)
    Limit-Route $number
}

# VMs that move as one are skipped as one.
function Skip-IfBlocked($number) {
    foreach ($mate in $groups[[int]$steps[$number].leader]) {
        $blockers = @($steps[$mate].needs | Where-Object { -not (Test-Done $_) })
        if ($skipped.ContainsKey($mate)) { $blockers += $mate }
        if ($blockers.Count) { Skip-Step $number "it depends on the move of $(Get-GuestName $blockers[0])" }
    }
}

function Test-Turn($number) {
    foreach ($hostNumber in $steps[$number].source, $steps[$number].target) {
        $sharing = @($underWay.Keys | Where-Object { $hostNumber -in $steps[$_].source, $steps[$_].target })
        if ($sharing.Count -ge $PerHost) { return $false }
    }
    $true
}

# The task is empty while the move is someone else's.
function Add-UnderWay($number, $task) {
    $underWay[$number] = @{ Task = $task; Deadline = [datetime]::UtcNow.AddSeconds($timeout) }
    $begunGroups[[int]$steps[$number].leader] = $true
}

# A request that fails is followed like any other, as it may have left its VM down.
function Request-Move($number) {
    Format-Step $number
    Add-UnderWay $number $null
    $run.IsFresh = $false
    try { $underWay[$number].Task = Invoke-VCenter $START_MOVE (Get-MoveArguments $number) }
    catch {
        if ($run.IsHung) { throw }
        $underWay[$number].Failure = "the move failed: $_"
    }
}

# Begins, skips or completes a step, or leaves it waiting.
function Start-Step($number) {
    if (-not $run.IsFresh) { Read-Fleet }
    if ((Get-GuestNow $number).State -eq 'moving') { Add-UnderWay $number $null }
    elseif (Test-Arrived $number) { Complete-Step $number }
    elseif ($obstacle = Get-Obstacle $number) { Skip-Step $number $obstacle }
    elseif (-not ($lack = Get-LackOfRoom $number)) { Request-Move $number }
    # A move that is under way may yet make room.
    elseif ($underWay.Count) { $run.Waiting += $number }
    else { Skip-Step $number "$($hosts[$steps[$number].target].name) has no room for it now, and lacks $lack" }
}

function Start-WhatCan {
    $waiting = $run.Waiting
    $run.Waiting = @()
    foreach ($number in $waiting) {
        if ($run.StopReasons) { Skip-Step $number 'the run was stopped' }
        Skip-IfBlocked $number
        if (Test-Over $number) { continue }
        if (Test-Turn $number) { Start-Step $number } else { $run.Waiting += $number }
    }
}

# A task that has ended leaves the words for the case that its VM has not arrived.
function Update-Task($number) {
    $move = $underWay[$number]
    if (-not $move.Task) { return }
    $task = Invoke-VCenter $READ_TASK @{ Scope = Get-Scope $guests[$steps[$number].guest].server; Id = $move.Task }
    if ($task.State -notin 'Success', 'Error') { return }
    $move.Task = $null
    $move.Failure = if ($task.State -eq 'Error') { "the task failed: $($task.Error)" } else { 'it did not arrive' }
}

function Watch-Move($number) {
    $move = $underWay[$number]
    $name = Get-GuestName $number
    $guestState = (Get-GuestNow $number).State
    if ($move.Task -or $guestState -eq 'moving') {
        # The VM may still arrive, and what hangs one move may hang the next.
        if ([datetime]::UtcNow -le $move.Deadline) { return }
        Stop-Run $number "it did not arrive within $timeout s" "the move of $name did not end within $timeout s, and may still be going on"
    }
    elseif (Test-Arrived $number) { Complete-Step $number }
    elseif (-not $move.Failure) {
        # Someone else's move has ended, so the step is looked at anew.
        $underWay.Remove($number)
        $run.Waiting += $number
    }
    elseif ($guestState -eq 'running') { Skip-Step $number $move.Failure }
    else { Stop-Run $number $move.Failure "$name is down after its move: it is $(Format-Whereabouts $number)" }
}

# The tasks are read first, so that the fleet is read as it is after they ended.
function Invoke-Wave($numbers) {
    $run.Wave = $numbers
    $run.Waiting = $numbers
    while ($run.Waiting.Count -or $underWay.Count) {
        Start-WhatCan
        if (-not $underWay.Count) { continue }
        Start-Sleep -Milliseconds (1000 * $poll)
        foreach ($number in @($underWay.Keys)) { Update-Task $number }
        Read-Fleet
        foreach ($number in @($underWay.Keys)) { Watch-Move $number }
    }
}

# Before the first move.

# A VM may still be under way from a run that was cut short. Its room cannot be told until it rests.
function Wait-Rest($number) {
    $deadline = [datetime]::UtcNow.AddSeconds($timeout)
    while ((Get-GuestNow $number).State -eq 'moving') {
        if ([datetime]::UtcNow -gt $deadline) {
            throw "$(Get-GuestName $number) is being moved, and did not come to rest within $timeout s"
        }
        Start-Sleep -Milliseconds (1000 * $poll)
        Read-Fleet
    }
}

function Assert-FleetUnchanged($pending) {
    Read-Fleet
    foreach ($number in $pending) {
        $previous = $steps[$number].previous
        if ($previous -lt 0 -or (Test-Done $previous)) {
            Wait-Rest $number
            if ($problem = Get-Displacement $number) { throw "$problem. Export and solve again" }
        }
        if ($problem = Get-Closure $number) { throw "$problem. Export and solve again" }
    }
}

# A move that needs others first may be refused only because they are not made yet. It is asked
# about when its turn comes.
function Skip-Refused($pending) {
    foreach ($number in $pending) {
        if (@($steps[$number].needs).Count -or (Test-Arrived $number)) { continue }
        if ($refusal = Get-Refusal $number) { Skip-Step $number $refusal }
    }
    $run.IsFresh = $false
}

# Reading back.

# Only a VM's last step says where it should be.
function Get-GuestFaults {
    for ($number = 0; $number -lt $steps.Count; $number++) {
        if (-not (Test-Done $number)) { "Skipped $(Format-Step $number): $($skipped[$number])" }
        elseif ($number -notin $steps.previous -and -not (Test-Arrived $number)) {
            "$(Get-GuestName $number) should run on $($hosts[$steps[$number].target].name), but is $(Format-Whereabouts $number)."
        }
    }
}

function Get-HostFaults {
    for ($number = 0; $number -lt $hosts.Count; $number++) {
        $name = $hosts[$number].name
        $now = $hostsNow[$number]
        if ($hosts[$number].is_freed) {
            if ($now.Residents) { "$name is not free. Running there: $($now.Residents)." }
        }
        elseif ($number -notin $steps.target) { continue }
        elseif ($now.State -ne 'open') { "$name is $($now.State)." }
        elseif ($shortage = Get-Shortage $number 0 0 0) { "$name is overfull by $shortage." }
    }
}

function Get-FreeHosts {
    for ($number = 0; $number -lt $hosts.Count; $number++) {
        $now = $hostsNow[$number]
        if ($hosts[$number].is_freed -and $now.State -in 'open', 'in maintenance' -and -not $now.Residents) {
            Format-Text "$($hosts[$number].name) is free: it runs no workload."
        }
    }
}

function Invoke-Plan {
    $pending = @()
    for ($number = 0; $number -lt $steps.Count; $number++) {
        $groups[[int]$steps[$number].leader] += @($number)
        if (Test-Done $number) { Limit-Route $number } else { $pending += $number }
    }
    Assert-FleetUnchanged $pending
    Skip-Refused $pending
    foreach ($wave in $steps | ForEach-Object { $_.wave } | Select-Object -Unique) {
        Invoke-Wave @($pending | Where-Object { $steps[$_].wave -eq $wave })
    }
    Read-Fleet
    Get-FreeHosts
    $faults = @(Get-GuestFaults) + @(Get-HostFaults)
    $faults | ForEach-Object { Format-Text $_ }
    if ($run.StopReasons) { throw 'the run was stopped, and no further move was begun' }
    if ($faults) { throw 'the fleet is not as planned. Run again to retry what was skipped, or export and solve again' }
    'Done. Every VM that the plan moves runs where the plan has it, and no target is overfull.'
}

if (-not $Apply) {
    for ($number = 0; $number -lt $steps.Count; $number++) { Format-Step $number }
    'Nothing was changed. Run with -Apply to act.'
    return
}

# Two runs of one plan would each take the room that the other has counted on.
$null = [IO.Directory]::CreateDirectory($state)
try { $lock = [IO.File]::Open((Join-Path $state 'lock'), 'OpenOrCreate', 'ReadWrite', 'None') }
catch { throw "this script is already running, or cannot write to $state" }

try {
    Start-Worker
    Invoke-Plan
}
finally {
    # This is said here, so that a VM that is down is named however the run ends.
    foreach ($reason in $run.StopReasons) { Write-Warning (Format-Text "$reason.") }
    foreach ($number in $underWay.Keys) {
        Write-Warning (Format-Text "The move of $(Get-GuestName $number) may still be going on. The next run waits for it.")
    }
    if ($run.Worker.RunspaceAvailability -eq 'Available') { $run.Worker.Dispose() }
    $lock.Dispose()
}
