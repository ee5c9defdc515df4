namespace Kosto.Testing;

internal static class Modes
{
    /// <summary>Asserts that the file or folder exists and, where there are Unix modes, grants nothing to group or others.</summary>
    public static void AssertOwnerOnly(string path)
    {
        Assert.True(Path.Exists(path), $"{path} does not exist.");
        if (!OperatingSystem.IsWindows())
        {
            Assert.Equal(UnixFileMode.None, File.GetUnixFileMode(path) & ~(UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.UserExecute));
        }
    }
}
