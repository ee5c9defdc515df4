using System.Diagnostics.CodeAnalysis;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Microsoft.Extensions.Logging;

namespace Kosto.EnclaveHost.Vendors;

/// <summary>
/// One platform's collateral, and when to replace it. One caller refreshes it at a time, and the others go on with the
/// old while that is valid.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "A semaphore whose wait handle is never asked for holds nothing to dispose.")]
internal sealed partial class CollateralSlot(
    CollateralOptions options, HttpClient http, TimeProvider time, ILogger logger)
{
    private static readonly TimeSpan PauseWithCollateral = TimeSpan.FromMinutes(15);
    private static readonly TimeSpan PauseWithout = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan LongestPause = TimeSpan.FromHours(1);

    private readonly CollateralCache _cache = new(options.CacheFolder);
    private readonly SemaphoreSlim _turn = new(1);
    private volatile Held? _held;
    private volatile Pause? _pause;

    public async Task<FetchedCollateral> GetAsync(
        EnclaveCertificate certificate, ICollateralSource source, CancellationToken cancellation)
    {
        var valid = Valid();
        if (valid is not null && !IsDue(valid))
        {
            return valid.Fetched;
        }

        if (!await _turn.WaitAsync(valid is null ? Timeout.Infinite : 0, cancellation) && valid is not null)
        {
            return valid.Fetched;
        }

        try
        {
            if (_held is null && _cache.Read(source.Key) is { } stored)
            {
                Hold(certificate, stored);
            }

            valid = Valid();
            return valid is not null && !IsDue(valid)
                ? valid.Fetched
                : await RefreshAsync(certificate, source, valid, cancellation);
        }
        finally
        {
            _turn.Release();
        }
    }

    private async Task<FetchedCollateral> RefreshAsync(
        EnclaveCertificate certificate, ICollateralSource source, Held? valid, CancellationToken cancellation)
    {
        if (_pause is { Failure: { } recent } pause && time.GetUtcNow() < pause.Until && valid is null)
        {
            throw new KostoException(recent.Error, recent.Message, recent.Hint);
        }

        var vendor = new VendorHttp(http, time, isPatient: valid is null);
        try
        {
            var (current, upcoming) = await source.FetchAsync(vendor, _held?.Fetched.Current, cancellation);
            var fetched = new FetchedCollateral(FetchedCollateral.CurrentVersion, time.GetUtcNow(), current, upcoming);
            if (Hold(certificate, fetched) is { } rejection)
            {
                throw new KostoException(
                    KostoError.Unavailable, $"The collateral that was fetched is of no use: {rejection.Cause}.", "Check the clock, and that any mirror is up to date.");
            }

            _pause = new Pause(time.GetUtcNow() + PauseWithCollateral, null);
            Warn(_cache.Write(source.Key, fetched));
            return fetched;
        }
        catch (KostoException error)
        {
            var least = valid is null ? PauseWithout : PauseWithCollateral;
            _pause = new Pause(
                time.GetUtcNow() + TimeSpan.FromTicks(
                    Math.Clamp(vendor.AskedToWait.Ticks, least.Ticks, LongestPause.Ticks)),
                error);
            if (Valid() is not { } kept)
            {
                throw;
            }

            Warn(
                $"{error.Message} The collateral in use expires at {kept.ValidUntil:u}, and clients will then refuse this machine. {error.Hint}");
            return kept.Fetched;
        }
    }

    // Collateral that does not verify never takes the place of collateral that does.
    private Rejection? Hold(EnclaveCertificate certificate, FetchedCollateral fetched)
    {
        var report = CollateralReport.Of(certificate, fetched, time.GetUtcNow(), options.WarnBefore);
        if (!report.IsUsable)
        {
            return report.Verdict.Rejection;
        }

        _held = new Held(fetched, report.Verdict.Endorsement?.ValidUntil ?? fetched.FetchedAt + options.RefreshAfter);
        foreach (var warning in report.Warnings)
        {
            Warn(warning);
        }

        return null;
    }

    private Held? Valid() => _held is { } held && time.GetUtcNow() <= held.ValidUntil ? held : null;

    // A mirror can serve collateral that is about to expire, so age alone is not enough.
    private bool IsDue(Held held)
    {
        var now = time.GetUtcNow();
        var isOld = now - held.Fetched.FetchedAt >= options.RefreshAfter
            || held.ValidUntil - now < options.RefreshAfter;
        return isOld && !(now < _pause?.Until);
    }

    private void Warn(string? warning)
    {
        if (warning is not null)
        {
            LogWarning(logger, warning);
        }
    }

    [LoggerMessage(Level = LogLevel.Warning, Message = "{Warning}")]
    private static partial void LogWarning(ILogger logger, string warning);

    private sealed record Held(FetchedCollateral Fetched, DateTimeOffset ValidUntil);

    private sealed record Pause(DateTimeOffset Until, KostoException? Failure);
}
