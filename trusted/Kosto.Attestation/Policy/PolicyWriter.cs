using System.Text.Json.Nodes;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;

namespace Kosto.Attestation.Policy;

/// <summary>A policy's canonical JSON: fixed order, no spaces, every default filled in.</summary>
internal static class PolicyWriter
{
    public static string Write(AttestationPolicy policy)
    {
        var version = policy.Version;
        var json = new JsonObject
        {
            ["version"] = version,
            ["platforms"] = List(policy.Platforms.Select(Names.Of)),
            ["measurements"] = new JsonArray([.. policy.Measurements.Select(entry => Write(entry, version))]),
            ["tcb_statuses"] = List(policy.TcbStatuses.Select(status => status.ToString())),
            ["minimum_tcb_evaluation_number"] = policy.MinimumTcbEvaluationNumber,
            ["test_roots"] = List(policy.TestRoots.Select(root => root.ToString())),
        };

        // An empty list is left out, because a reader could take it to allow no machine.
        if (policy.Machines.Allowed.Count > 0)
        {
            json["allowed_machines"] = List(policy.Machines.Allowed.Select(machine => machine.ToString()));
        }

        if (policy.Machines.Denied.Count > 0)
        {
            json["denied_machines"] = List(policy.Machines.Denied.Select(machine => machine.ToString()));
        }

        return json.ToJsonString();
    }

    /// <summary>Sorts entries, and merges those that differ only in their roles.</summary>
    public static IReadOnlyList<TrustedMeasurement> Canonical(IEnumerable<TrustedMeasurement> measurements) =>
    [
        .. measurements
            .GroupBy(entry => Write(entry with { Roles = [] }, AttestationPolicy.CurrentVersion).ToJsonString())
            .OrderBy(same => same.Key, StringComparer.Ordinal)
            .Select(
                same => same.First() with { Roles = [.. same.SelectMany(entry => entry.Roles).Distinct().Order()] }),
    ];

    private static JsonObject Write(TrustedMeasurement entry, int version)
    {
        var json = new JsonObject
        {
            ["platform"] = Names.Of(entry.Platform),
            ["roles"] = List(entry.Roles.Select(Names.Of)),
            ["measurement"] = entry.Measurement,
        };
        foreach (var (index, rtmr) in entry.Rtmrs.Index())
        {
            json[$"rtmr{index}"] = rtmr;
        }

        if (entry.Snp is { } snp)
        {
            json["product"] = Names.Of(snp.Product);
            json["minimum_tcb"] = new JsonObject(
                SnpTcb.Components.Zip(
                    snp.MinimumTcb.Levels(), (name, level) => KeyValuePair.Create(name, (JsonNode?)level)));
            json["guest_policy"] = $"0x{snp.GuestPolicy:x}";
            json["vmpl"] = snp.Vmpl;
            if (version >= 2)
            {
                json["alias_check"] = snp.AliasCheck;
                json["minimum_mitigation_vector"] = $"0x{snp.MinimumMitigations:x}";
            }
        }

        return json;
    }

    private static JsonArray List(IEnumerable<string> items) => new([.. items.Select(item => (JsonNode)item)]);
}
