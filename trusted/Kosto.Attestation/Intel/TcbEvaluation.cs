using Kosto.Attestation.Evidence;
using static Kosto.Attestation.Evidence.EvidenceException;

namespace Kosto.Attestation.Intel;

/// <summary>
/// Finds a platform's, a TDX module's and a quoting enclave's level in Intel's signed lists, and combines their
/// statuses.
/// </summary>
internal static class TcbEvaluation
{
    private static readonly Comparer<byte[]> Lexicographic =
        Comparer<byte[]>.Create((left, right) => left.AsSpan().SequenceCompareTo(right));

    public static (TcbStatus Status, IReadOnlyList<TcbComponent> Components) Of(
        Quote quote, TcbInfo tcbInfo, QeIdentity identity)
    {
        var quotingEnclave = OfQuotingEnclave(quote.QeReport, identity);
        var levels = tcbInfo.TcbLevels
            .OrderByDescending(level => level.Tcb.Sgx(), Lexicographic)
            .ThenByDescending(level => level.Tcb.Pcesvn)
            .ThenByDescending(level => quote.TdReport is null ? [] : level.Tcb.Tdx(), Lexicographic)
            .ToList();
        var reached = levels.FindAll(
            level => AtLeast(quote.Platform.ComponentSvns, level.Tcb.Sgx()) && quote.Platform.PceSvn >= level.Tcb.Pcesvn);
        var sgx = Matched(reached.FirstOrDefault(), TcbComponent.Platform);
        if (quote.TdReport is not { } report)
        {
            return (Lower(sgx.Status, quotingEnclave.Status), [sgx, quotingEnclave]);
        }

        // A module with a major version is rated by its own identity, not by the first two components.
        var skipped = report.TeeTcbSvn[1] > 0 ? 2 : 0;
        var platform = Matched(
            reached.Find(level => AtLeast(report.TeeTcbSvn[skipped..], level.Tcb.Tdx()[skipped..])),
            TcbComponent.Platform);
        var module = OfTdxModule(report, tcbInfo);
        var status = Lower(Lower(platform.Status, module.Status), quotingEnclave.Status);
        var onlyLaunchIsStale = status != TcbStatus.Revoked && module.Status == TcbStatus.OutOfDate
            && quotingEnclave.Status == TcbStatus.UpToDate
            && sgx.Status <= TcbStatus.ConfigurationAndSWHardeningNeeded
            && IsCurrent(report.CurrentTeeTcbSvn, levels[0], tcbInfo);
        if (onlyLaunchIsStale)
        {
            status = NeedsConfiguration(sgx.Status) || NeedsConfiguration(status)
                ? TcbStatus.TDRelaunchAdvisedConfigurationNeeded
                : TcbStatus.TDRelaunchAdvised;
            module = module with { Status = TcbStatus.TDRelaunchAdvised };
        }

        return (status, [platform, module, quotingEnclave]);
    }

    private static TcbComponent OfQuotingEnclave(EnclaveReport report, QeIdentity identity)
    {
        Require(
            report.MrSigner.SequenceEqual(Convert.FromHexString(identity.Mrsigner))
                && report.IsvProdId == identity.Isvprodid
            && Masked(report.MiscSelect, identity.MiscselectMask, identity.Miscselect)
            && Masked(report.Attributes, identity.AttributesMask, identity.Attributes),
            RejectReason.QuotingEnclaveMismatch,
            "the quoting enclave is not the one that Intel's QE identity describes");
        return Matched(Reached(identity.TcbLevels, report.IsvSvn), TcbComponent.QuotingEnclave);
    }

    private static TcbComponent OfTdxModule(TdReport report, TcbInfo tcbInfo)
    {
        var svn = report.TeeTcbSvn[0];
        var major = report.TeeTcbSvn[1];
        var identity = ModuleOf(major, tcbInfo);
        Require(
            identity is not null && report.MrSignerSeam.SequenceEqual(Convert.FromHexString(identity.Mrsigner))
            && Masked(report.SeamAttributes, identity.AttributesMask, identity.Attributes),
            RejectReason.TdxModuleMismatch,
            $"the TDX module (major version {major}) is not one that Intel's TCB info describes");
        return major == 0
            ? new(TcbComponent.TdxModule, TcbStatus.UpToDate, [])
            : Matched(Reached(identity.TcbLevels, svn), TcbComponent.TdxModule);
    }

    private static bool IsCurrent(byte[]? svns, TcbLevel latest, TcbInfo tcbInfo) =>
        svns is [var svn, var major, var microcode, ..] && microcode >= latest.Tcb.Tdx()[2]
        && svn >= (major == 0 ? latest.Tcb.Tdx()[0] : ModuleOf(major, tcbInfo)?.TcbLevels?.Max(level => level.Tcb.Isvsvn));

    private static TdxModuleIdentity? ModuleOf(byte major, TcbInfo tcbInfo) => major == 0
        ? tcbInfo.TdxModule
        : tcbInfo.TdxModuleIdentities?.FirstOrDefault(
            module => module.Id.Equals($"TDX_{major:X2}", StringComparison.OrdinalIgnoreCase));

    private static TcbLevel? Reached(IReadOnlyList<TcbLevel>? levels, int svn) =>
        levels?.Where(level => svn >= level.Tcb.Isvsvn).MaxBy(level => level.Tcb.Isvsvn);

    private static TcbComponent Matched(TcbLevel? level, string component) =>
        level?.ToComponent(component) ?? throw new EvidenceException(
            RejectReason.NoMatchingTcbLevel, $"the {component} is below every level that Intel lists");

    // Intel rates a quoting enclave or module as up to date, out of date or revoked. Anything else counts as out of
    // date.
    private static TcbStatus Lower(TcbStatus platform, TcbStatus component) => (platform, component) switch
    {
        (TcbStatus.Revoked, _) or (_, TcbStatus.Revoked) => TcbStatus.Revoked,
        (_, TcbStatus.UpToDate) => platform,
        _ => NeedsConfiguration(platform) ? TcbStatus.OutOfDateConfigurationNeeded : TcbStatus.OutOfDate,
    };

    private static bool NeedsConfiguration(TcbStatus status) =>
        status is TcbStatus.ConfigurationNeeded or TcbStatus.ConfigurationAndSWHardeningNeeded
        or TcbStatus.OutOfDateConfigurationNeeded or TcbStatus.TDRelaunchAdvisedConfigurationNeeded;

    private static bool AtLeast(byte[] svns, byte[] level) => svns.Zip(level).All(pair => pair.First >= pair.Second);

    private static bool Masked(ReadOnlySpan<byte> actual, string maskHex, string expectedHex)
    {
        var mask = Convert.FromHexString(maskHex);
        return mask.Length == actual.Length
        && actual.ToArray()
            .Zip(mask, (value, bits) => (byte)(value & bits))
            .SequenceEqual(Convert.FromHexString(expectedHex));
    }
}
