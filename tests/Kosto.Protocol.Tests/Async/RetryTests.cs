using Kosto.Common.Async;
using Microsoft.Extensions.Time.Testing;

namespace Kosto.Protocol.Tests.Async;

public sealed class RetryTests
{
    private static readonly RetryPolicy Policy = new(TimeSpan.FromSeconds(1), TimeSpan.FromSeconds(5));
    private static readonly KostoException Outage = new(KostoError.Unavailable, "It is down.");

    private readonly FakeTimeProvider _clock = new();

    [Fact]
    public void PauseAsync_FailuresInARow_DoublesUpToTheLongestAndStartsAgainAfterASuccess()
    {
        var retry = new Retry(Policy, _clock);

        Assert.Equal([1, 2, 4, 5, 5], Enumerable.Range(0, 5).Select(_ => SecondsAfterFailure(retry)).ToList());
        retry.NoteSuccess();
        Assert.True(retry.PauseAsync(default).IsCompleted);
        Assert.Equal(1, SecondsAfterFailure(retry));
    }

    [Theory]
    [InlineData(-3, 0, true)]
    [InlineData(5, 5, true)]
    [InlineData(6, 6, false)]
    public void NoteFailure_PeerAsksForAPause_IsObeyedUpToTheLongest(int asked, int waited, bool mayTryAgain)
    {
        var retry = new Retry(Policy, _clock);

        Assert.Equal(waited, SecondsAfterFailure(retry, TimeSpan.FromSeconds(asked)));
        Assert.Equal(mayTryAgain, retry.MayTryAgain);
    }

    [Fact]
    public void MayTryAgain_TimeLimit_CountsFromTheFirstFailure()
    {
        var retry = new Retry(Policy with { TimeLimit = TimeSpan.FromMinutes(1) }, _clock);
        _clock.Advance(TimeSpan.FromHours(1));

        retry.NoteFailure();
        Assert.True(retry.MayTryAgain);
        _clock.Advance(TimeSpan.FromMinutes(1));
        retry.NoteFailure();
        Assert.False(retry.MayTryAgain);
    }

    [Theory]
    [InlineData(true, 3)]
    [InlineData(false, 1)]
    public async Task RunAsync_CallThatAlwaysFails_ThrowsItsErrorAfterTheTriesThatItIsWorth(bool mayPass, int expectedTries)
    {
        var retry = new Retry(RetryPolicy.Every(TimeSpan.Zero) with { MaxTries = 3 }, _clock);
        var tries = 0;
        Task<int> FailAsync()
        {
            tries++;
            throw Outage;
        }

        Assert.Same(Outage, await Record.ExceptionAsync(() => retry.RunAsync(FailAsync, _ => mayPass, default)));
        Assert.Equal(expectedTries, tries);
    }

    private int SecondsAfterFailure(Retry retry, TimeSpan? asked = null)
    {
        retry.NoteFailure(asked);
        var pause = retry.PauseAsync(default);
        var seconds = 0;
        for (; !pause.IsCompleted; seconds++)
        {
            _clock.Advance(TimeSpan.FromSeconds(1));
        }

        return seconds;
    }
}
