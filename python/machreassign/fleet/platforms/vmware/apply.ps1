# Carries out a plan by machreassign. With no argument it only prints what it would do.
#   -Apply    act, or carry on after a failure. Run Connect-VIServer first, for each vCenter.
#   -PerHost  the most moves into or out of one host at a time
# Progress is kept in a folder beside this file.
[CmdletBinding(PositionalBinding = $false)]
param([switch]$Apply, [ValidateRange(1, 9999)][int]$PerHost = 2)
$ErrorActionPreference = 'Stop'

$state = "$PSCommandPath.@MARK@.state"
$steps = @((ConvertFrom-Json @'
{
# DATA
}
'@).step)

$skipped, $running, $parties = @{}, @{}, @{}

function Format-Text($text) {
    $text -replace '\p{Cc}', '?'
}

function Format-Step($step) {
    Format-Text "wave $($step.wave): $($step.name) from $($step.source) to $($step.target)"
}

function Test-Done($at) {
    Test-Path -LiteralPath (Join-Path $state "done.$at")
}

# A plan over several vCenters names each.
function Get-Scope($step) {
    if ($step.server) { @{ Server = $step.server } } else { @{} }
}

function Select-One($found, $name) {
    $found = @($found | Where-Object { $_.Name -ceq $name })
    if ($found.Count -ne 1) { throw "vCenter does not have exactly one $name" }
    $found[0]
}

# Hyper-V has cmdlets of the same names, so each is called with its module.
function Find-VM($step) {
    $scope = Get-Scope $step
    if ($step.id) { $scope.Id = "VirtualMachine-$($step.id)" }
    else { $scope.Name = [WildcardPattern]::Escape($step.name) }
    Select-One (VMware.VimAutomation.Core\Get-VM @scope) $step.name
}

function Get-Unfinished($step, $object, $kinds) {
    $scope = Get-Scope $step
    VMware.VimAutomation.Common\Get-Task -Status Running @scope | Where-Object { $_.ObjectId -eq $object.Id -and $_.Name -match $kinds }
}

function Find-Target($step) {
    $scope = Get-Scope $step
    $found = Select-One (VMware.VimAutomation.Core\Get-VMHost -Name ([WildcardPattern]::Escape($step.target)) @scope) $step.target
    if ($found.ConnectionState -ne 'Connected') { throw "host $($step.target) is in maintenance or not connected" }
    if (Get-Unfinished $step $found 'EnterMaintenanceMode') { throw "host $($step.target) is entering maintenance" }
    $found
}

function Get-Place($step) {
    $vm = Find-VM $step
    if ($vm.PowerState -eq 'PoweredOn') { $vm.VMHost.Name } else { '' }
}

# vCenter's own check. Gives its reasons against a move, if it has any.
function Get-Refusal($step) {
    $scope, $vm, $target = (Get-Scope $step), (Find-VM $step), (Find-Target $step)
    try {
        $content = (VMware.VimAutomation.Core\Get-View ServiceInstance @scope).Content
        $checker = VMware.VimAutomation.Core\Get-View $content.VmProvisioningChecker @scope
        $spec = @{ Host = $target.ExtensionData.MoRef; Pool = $vm.ExtensionData.ResourcePool }
        $results = $checker.CheckRelocate($vm.ExtensionData.MoRef, $spec, $null)
        @($results | ForEach-Object { $_.Error } | ForEach-Object { $_.LocalizedMessage }) -join ' '
    }
    catch { Write-Warning "vCenter could not check the move of $(Format-Text $step.name) in advance." }
}

# Gives the task of a move, which an earlier run may have begun, or nothing if the VM has arrived.
function Start-Move($step) {
    $scope, $vm = (Get-Scope $step), (Find-VM $step)
    if ($task = Get-Unfinished $step $vm 'Relocate|Migrate') { return @($task)[0] }
    if ((Get-Place $step) -eq $step.target) { return }
    if ($step.needs -and ($refusal = Get-Refusal $step)) { throw "the platform refuses it: $refusal" }
    VMware.VimAutomation.Core\Move-VM -VM $vm -Destination (Find-Target $step) -RunAsync -Confirm:$false @scope
}

function Test-Turn($step) {
    foreach ($name in $step.source, $step.target) {
        if (@($running.Keys | Where-Object { $name -in $steps[$_].source, $steps[$_].target }).Count -ge $PerHost) { return $false }
    }
    $true
}

# VMs that must stay together are skipped together.
function Find-Blocker($at) {
    foreach ($mate in $parties[[int]$steps[$at].leader]) {
        if ($skipped.ContainsKey($mate)) { return $steps[$mate] }
        foreach ($other in $steps[$mate].needs) { if (-not (Test-Done $other)) { return $steps[$other] } }
    }
}

function Complete-Move($at) {
    if ((Get-Place $steps[$at]) -eq $steps[$at].target) { [IO.File]::WriteAllText((Join-Path $state "done.$at"), '') }
    else { $skipped[$at] = 'it did not arrive' }
}

function Invoke-Wave($waiting) {
    while ($waiting.Count -or $running.Count) {
        $later = @()
        foreach ($at in $waiting) {
            if ($skipped.ContainsKey($at)) { continue }
            if ($blocker = Find-Blocker $at) { $skipped[$at] = "it depends on the move of $($blocker.name)"; continue }
            if (-not (Test-Turn $steps[$at])) { $later += $at; continue }
            Format-Step $steps[$at]
            try { if ($task = Start-Move $steps[$at]) { $running[$at] = $task } else { Complete-Move $at } }
            catch { $skipped[$at] = $_.Exception.Message }
        }
        $waiting = $later
        if ($running.Count) { Start-Sleep -Milliseconds 500 }
        foreach ($at in @($running.Keys)) {
            $scope = Get-Scope $steps[$at]
            $task = VMware.VimAutomation.Common\Get-Task -Id $running[$at].Id @scope
            if ($task.State -notin 'Success', 'Error') { continue }
            $running.Remove($at)
            if ($task.State -eq 'Success') { Complete-Move $at }
            else { $skipped[$at] = "the task failed: $($task.ExtensionData.Info.Error.LocalizedMessage)" }
        }
    }
}

if (-not $Apply) {
    $steps | ForEach-Object { Format-Step $_ }
    'Nothing was changed. Run with -Apply to act.'
    return
}

# A VM is at the start of its next step, or at the end of it if the last run was cut short.
for ($at = 0; $at -lt $steps.Count; $at++) {
    $step = $steps[$at]
    if (Test-Done $at) { continue }
    $null = Find-Target $step
    if (($step.previous -lt 0 -or (Test-Done $step.previous)) -and (Get-Place $step) -notin $step.source, $step.target) {
        throw "$($step.name) is no longer running on $($step.source). Export and solve again"
    }
}

# A move that needs others first may be refused only because they are not made yet.
$pending = @(for ($at = 0; $at -lt $steps.Count; $at++) { if (-not (Test-Done $at)) { $at } })
foreach ($at in $pending) {
    $step = $steps[$at]
    $parties[[int]$step.leader] += @($at)
    if (-not $step.needs -and (Get-Place $step) -ne $step.target -and ($refusal = Get-Refusal $step)) {
        $skipped[$at] = "the platform refuses it: $refusal"
    }
}

$null = [IO.Directory]::CreateDirectory($state)
foreach ($wave in $steps | ForEach-Object { $_.wave } | Select-Object -Unique) {
    Invoke-Wave @($pending | Where-Object { $steps[$_].wave -eq $wave })
}

# Reads back where each VM is. Only a VM's last step says where it should be.
$faults = @(for ($at = 0; $at -lt $steps.Count; $at++) {
    $step = $steps[$at]
    if (-not (Test-Done $at)) { Format-Text "Skipped $(Format-Step $step): $($skipped[$at])" }
    elseif ($at -notin $steps.previous -and ($place = Get-Place $step) -ne $step.target) {
        Format-Text "$($step.name) is on $place, not on $($step.target)."
    }
})
$faults
if ($faults) { throw "$($faults.Count) of $($steps.Count) moves did not go as planned. Run again to retry those that were skipped" }
'Done. Every VM that the plan moves is where the plan has it.'
