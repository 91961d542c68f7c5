# Stands in for PowerCLI, on the same file as stand_in.py, and then runs the script $env:SCRIPT.
$global:fleet = Get-Content -Raw $env:FLEET | ConvertFrom-Json

function global:Get-VMHost($Name) {
    $global:fleet.hosts.PSObject.Properties | Where-Object Name -Like $Name | ForEach-Object {
        [pscustomobject]@{ Name = $_.Name; ConnectionState = $_.Value -eq 'open' ? 'Connected' : 'Maintenance' }
    }
}

function global:Get-VM($Id) {
    $global:fleet.guests | Where-Object { "VirtualMachine-$($_.id)" -eq $Id } | ForEach-Object {
        [pscustomobject]@{ Name = $_.name; PowerState = 'PoweredOn'; VMHost = @{ Name = $_.host }; Guest = $_ }
    }
}

function global:Move-VM($VM, $Destination, [switch]$Confirm) {
    $global:fleet.requests++
    $trouble, $rest = $global:fleet.trouble
    $global:fleet.trouble = @($rest | Where-Object { $null -ne $_ })
    if (-not $trouble) { $VM.Guest.host = $Destination.Name }
    $global:fleet | ConvertTo-Json -Depth 5 | Set-Content $env:FLEET
    if ($trouble -eq 'fail') { throw 'The operation is not allowed in the current state' }
}

& $env:SCRIPT -Apply:($args -contains '--apply')
