using Kosto.Core.Crypto;
using Kosto.Node.Attempts;

namespace Kosto.Node.Tests.Attempts;

public sealed class ProgramCacheTests
{
    private readonly ProgramCache _cache = new();
    private int _downloads;

    [Theory]
    [InlineData(ProgramCache.MaxProgramBytes, 1)]
    [InlineData(ProgramCache.MaxProgramBytes + 1, 2)]
    public async Task Open_TheSameProgramTwice_DownloadsItOnceUnlessItIsLarge(int length, int downloads)
    {
        var program = new byte[length];

        Assert.Equal(Blobs.RefOf(program), Blobs.RefOf(await OpenAsync(program)));
        Assert.Equal(Blobs.RefOf(program), Blobs.RefOf(await OpenAsync(program)));
        Assert.Equal(downloads, _downloads);
    }

    [Theory]
    [InlineData(new byte[] { 1 })]
    [InlineData(new byte[] { 1, 3 })]
    [InlineData(new byte[] { 1, 2, 3 })]
    public async Task Open_AChangedDownload_IsPassedOnButNotKept(byte[] changed)
    {
        Assert.Equal(changed, await OpenAsync([1, 2], served: changed));
        Assert.Equal([1, 2], await OpenAsync([1, 2]));
    }

    [Theory]
    [InlineData(ProgramCache.MaxPrograms, 1)]
    [InlineData(4, ProgramCache.MaxBytes / 4)]
    public async Task Open_OneMoreThanFits_DropsTheLeastRecentlyUsed(int fitting, int length)
    {
        var programs = Enumerable.Range(0, fitting + 1)
            .Select(number => Enumerable.Repeat((byte)number, length).ToArray()).ToList();
        foreach (var program in programs.SkipLast(1).Append(programs[0]).Append(programs[^1]).Append(programs[0]))
        {
            await OpenAsync(program);
        }

        Assert.Equal(fitting + 1, _downloads);
        await OpenAsync(programs[1]);
        Assert.Equal(fitting + 2, _downloads);
    }

    private async Task<byte[]> OpenAsync(byte[] program, byte[] served = null)
    {
        Task<Stream> DownloadAsync()
        {
            _downloads++;
            return Task.FromResult<Stream>(new MemoryStream(served ?? program));
        }

        using var copy = new MemoryStream();
        await (await _cache.OpenAsync(Blobs.RefOf(program), DownloadAsync, default)).CopyToAsync(copy);
        return copy.ToArray();
    }
}
