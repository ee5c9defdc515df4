using Kosto.Common.Text;

namespace Kosto.Attestation.Tests.Files;

public sealed class SmallFileTests
{
    [Fact]
    public void ReadJson_TooLargeMissingOrAFolder_SaysSo()
    {
        using var folder = new TempFolder();
        File.WriteAllText(folder["f"], "[1, 2]");
        KostoException Failure(string path) => Assert.Throws<KostoException>(() => SmallFile.ReadJson(path, maxBytes: 5));

        Assert.Equal(2, SmallFile.ReadJson(folder["f"], maxBytes: 6).Items().Count);
        Assert.Equal(KostoError.LimitExceeded, Failure(folder["f"]).Error);
        Assert.Equal(KostoError.NotFound, Failure(folder["g"]).Error);
        Assert.Contains("it is a folder", Failure(folder.Path).Message);
    }
}
