namespace Kosto.Sandbox.Wasi;

/// <summary>The values of WASI preview 1's <c>errno</c> that a guest can get.</summary>
internal enum Errno
{
    Success = 0,
    BadF = 8,
    Busy = 10,
    Exist = 20,
    FBig = 22,
    IlSeq = 25,
    Inval = 28,
    IsDir = 31,
    Loop = 32,
    MFile = 33,
    NameTooLong = 37,
    NoEnt = 44,
    NoSpc = 51,
    NotDir = 54,
    NotEmpty = 55,
    NotSock = 57,
    NotSup = 58,
    Perm = 63,
    SPipe = 70,
    NotCapable = 76,
}
