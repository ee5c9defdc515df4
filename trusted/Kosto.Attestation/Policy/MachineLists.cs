using Kosto.Attestation.Certificates;

namespace Kosto.Attestation.Policy;

/// <summary>
/// The machines that may, or may not, hold a job's keys in any role, by <see cref="MachineIdentity"/>.
/// </summary>
internal sealed class MachineLists(IEnumerable<Hash> allowed, IEnumerable<Hash> denied)
{
    public static MachineLists None { get; } = new([], []);

    /// <summary>If this is not empty, no other machine passes.</summary>
    public IReadOnlyList<Hash> Allowed { get; } = [.. allowed.Distinct().Order()];

    /// <summary>These never pass, even if they are also allowed.</summary>
    public IReadOnlyList<Hash> Denied { get; } = [.. denied.Distinct().Order()];

    public bool IsEmpty => Allowed.Count == 0 && Denied.Count == 0;
}
