# Carries out a plan by machreassign. With no argument it only prints what it would do.
#   -Apply    act, or carry on after a failure. Run Connect-VIServer first, for each vCenter.
# Progress is kept in a folder beside this file.
[CmdletBinding(PositionalBinding = $false)]
param([switch]$Apply)
$ErrorActionPreference = 'Stop'

$state = "$PSCommandPath.@MARK@.state"
$steps = @((ConvertFrom-Json @'
[
# DATA
]
'@) | ForEach-Object { $_ })

function Format-Step($step) {
    "wave $($step.wave): $($step.name) from $($step.from) to $($step.to)" -replace '\p{Cc}', '?'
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

function Find-VM($step) {
    $scope = Get-Scope $step
    if ($step.id) { $scope.Id = "VirtualMachine-$($step.id)" }
    else { $scope.Name = [WildcardPattern]::Escape($step.name) }
    Select-One (Get-VM @scope) $step.name
}

function Find-Target($step) {
    $scope = Get-Scope $step
    $found = Select-One (Get-VMHost -Name ([WildcardPattern]::Escape($step.to)) @scope) $step.to
    if ($found.ConnectionState -ne 'Connected') { throw "host $($step.to) is in maintenance or not connected" }
    $found
}

function Get-Place($step) {
    $vm = Find-VM $step
    if ($vm.PowerState -eq 'PoweredOn') { $vm.VMHost.Name } else { '' }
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
    if (($step.previous -lt 0 -or (Test-Done $step.previous)) -and (Get-Place $step) -notin $step.from, $step.to) {
        throw "$($step.name) is no longer running on $($step.from). Export and solve again"
    }
}

$null = [IO.Directory]::CreateDirectory($state)
for ($at = 0; $at -lt $steps.Count; $at++) {
    $step = $steps[$at]
    if (Test-Done $at) { continue }
    Format-Step $step
    if ((Get-Place $step) -ne $step.to) {
        $scope = Get-Scope $step
        $null = Move-VM -VM (Find-VM $step) -Destination (Find-Target $step) -Confirm:$false @scope
        if ((Get-Place $step) -ne $step.to) { throw "$($step.name) did not arrive. Run again to carry on" }
    }
    [IO.File]::WriteAllText((Join-Path $state "done.$at"), '')
}
'Done. Every VM is where the plan has it.'
