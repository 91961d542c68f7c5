# Answers PowerCLI's commands from the same file as stand_in.py, which says what is in it.
$structures = (Import-PowerShellDataFile (Join-Path $PSScriptRoot 'stand_in.psd1')).Structures

function New-Structure($type, $properties) {
    $properties.Uid = "/VIServer=user@vcenter:443/$type=$($properties.Id)/"
    foreach ($name in $properties.Keys) {
        if ($name -notin -split $structures[$type]) { throw "A $type has no $name" }
    }
    [pscustomobject]$properties
}

function Get-Hosts($fleet) {
    foreach ($name in $fleet.hosts.Keys) {
        $size = $fleet.sizes[$name]
        New-Structure VMHost @{
            Name = $name; Id = "HostSystem-$name"; ExtensionData = @{ MoRef = $name }
            ConnectionState = @{ open = 'Connected'; cordoned = 'Maintenance'; offline = 'NotResponding' }[$fleet.hosts[$name]]
            NumCpu = [int]$size.cpus; MemoryTotalMB = [decimal]$size.memory; MemoryUsageMB = [decimal]$size.used
        }
    }
}

function Get-Guests($fleet) {
    if ($fleet.moving.Count -and $fleet.patience) { $fleet.patience-- }
    foreach ($guest in $fleet.guests) {
        if (-not $fleet.patience -and $fleet.moving.Contains($guest.id)) {
            $guest.host = $fleet.moving[$guest.id]
            $fleet.moving.Remove($guest.id)
        }
        New-Structure VirtualMachine @{
            Name = $guest.name; Id = "VirtualMachine-$($guest.id)"; VMHostId = "HostSystem-$($guest.host)"
            PowerState = $guest.status -eq 'running' ? 'PoweredOn' : 'PoweredOff'
            NumCpu = [int]$guest.cpus; MemoryMB = [decimal]$guest.memory
            ExtensionData = @{ MoRef = $guest.id; Summary = @{ QuickStats = @{ HostMemoryUsage = $guest.used } } }
        }
    }
}

# A task's id is its VM's, or says that it has failed.
function Get-Tasks($fleet, $ids) {
    foreach ($id in $ids ?? $fleet.moving.Keys) {
        $state = $id -eq 'failed' ? 'Error' : $fleet.moving.Contains($id) ? 'Queued' : 'Success'
        New-Structure Task @{ Id = $id; Name = 'RelocateVM_Task'; ObjectId = "VirtualMachine-$id"; State = $state }
    }
}

function Get-Checker($fleet) {
    [pscustomobject]@{ Content = @{ VmProvisioningChecker = 'checker' }; Refused = $fleet.refused } |
        Add-Member -PassThru ScriptMethod CheckRelocate {
            if ($args[0] -in $this.Refused) { @{ Error = @{ LocalizedMessage = 'hostpci0' } } }
        }
}

function Move-Guest($fleet, $id, $target) {
    $fleet.requests++
    $trouble = $fleet.trouble | Select-Object -First 1
    $fleet.trouble = @($fleet.trouble | Select-Object -Skip 1)
    foreach ($guest in $fleet.guests) {
        foreach ($change in ($fleet.meanwhile[$guest.id] ?? @{}).GetEnumerator()) { $guest[$change.Key] = $change.Value }
        if ($trouble -eq 'down' -and $guest.id -eq $id) { $guest.status = 'stopped' }
    }
    $fleet.meanwhile = @{}
    if ($trouble -eq 'fail') { throw 'The operation is not allowed in the current state' }
    if ($trouble -in 'task', 'down') { return Get-Tasks $fleet 'failed' }
    if ($trouble -eq 'hang') { $fleet.patience = [int]::MaxValue }
    if ($trouble -ne 'stall') { $fleet.moving[$id] = $target }
    $fleet.most = [math]::Max($fleet.most, $fleet.moving.Count)
    Get-Tasks $fleet $id
}

function Invoke-StandIn($command, $given) {
    if ($command -eq 'Use-PowerCLIContext') { $global:IsConnected = $given.PowerCLIContext }
    if ($command -like '*-PowerCLIContext') { return $global:IsConnected }
    if (-not $global:IsConnected) { throw 'You are not currently connected to any servers' }
    $fleet = Get-Content -Raw $env:FLEET | ConvertFrom-Json -AsHashtable
    if ($fleet.is_hung) { [Threading.Thread]::Sleep(600000) }
    try {
        switch ($command) {
            'Get-VMHost' { Get-Hosts $fleet }
            'Get-VM' { Get-Guests $fleet }
            'Get-Task' { Get-Tasks $fleet $given.Id }
            'Get-View' { Get-Checker $fleet }
            'Move-VM' { Move-Guest $fleet $given.VM.ExtensionData.MoRef $given.Destination.Name }
            'Set-VMHost' { $fleet.hosts[$given.VMHost.Name] = @{ Connected = 'open'; Maintenance = 'cordoned' }[$given.State] }
            default { throw "The stand-in does not answer $command" }
        }
    }
    finally {
        $fleet | ConvertTo-Json -Depth 5 | Set-Content "$env:FLEET.draft"
        [IO.File]::Move("$env:FLEET.draft", $env:FLEET, $true)
    }
}

Export-ModuleMember Invoke-StandIn
