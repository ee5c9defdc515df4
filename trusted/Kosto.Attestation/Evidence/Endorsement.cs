using Kosto.Attestation.Amd;
using Kosto.Attestation.Intel;
using Kosto.Core.Text;

namespace Kosto.Attestation.Evidence;

/// <summary>What the vendor's collateral says about the platform that made some evidence.</summary>
internal sealed record Endorsement
{
    /// <summary>The root that the evidence chains to, if that is not a vendor's.</summary>
    public Hash? TestRoot { get; init; }

    public bool UnderTestRoot => TestRoot is not null;

    /// <summary>When the first certificate, revocation list or signed document lapses.</summary>
    public DateTimeOffset ValidUntil { get; init; } = DateTimeOffset.MaxValue;

    /// <summary>Intel: the status of all <see cref="Components"/> together.</summary>
    public TcbStatus? TcbStatus { get; init; }

    public IReadOnlyList<TcbComponent> Components { get; init; } = [];

    /// <summary>
    /// Intel: the lower of the TCB info's and the quoting enclave identity's <c>tcbEvaluationDataNumber</c>.
    /// </summary>
    public int? TcbEvaluationNumber { get; init; }

    /// <summary>AMD: the processor family, from the certificate.</summary>
    public SnpProduct? SnpProduct { get; init; }

    /// <summary>AMD: the firmware versions that the certificate vouches for.</summary>
    public SnpTcb? SnpTcb { get; init; }

    /// <summary>AMD: the firmware versions when the VM was launched.</summary>
    public SnpTcb? SnpLaunchTcb { get; init; }

    /// <summary>False for a report that came without AMD's revocation list.</summary>
    public bool RevocationChecked { get; init; }

    public IReadOnlyList<string> AdvisoryIds() =>
        [.. Components.SelectMany(component => component.AdvisoryIds).Distinct()];

    /// <summary>
    /// Names each component that is not up to date, as in "its TDX module is OutOfDate (INTEL-SA-01036)".
    /// </summary>
    public string DescribeShortfall() => string.Join(" and ", Components
        .Where(component => component.Status != Intel.TcbStatus.UpToDate)
        .Select(component => $"its {component.Name} is {component.Status}"
            + (component.AdvisoryIds.Count == 0 ? "" : $" ({Printable.Line(string.Join(", ", component.AdvisoryIds), 300)})")));
}

/// <summary>The standing of the platform TCB, the quoting enclave or the TDX module.</summary>
internal sealed record TcbComponent(string Name, TcbStatus Status, IReadOnlyList<string> AdvisoryIds)
{
    public const string Platform = "platform TCB";
    public const string QuotingEnclave = "quoting enclave";
    public const string TdxModule = "TDX module";
}
