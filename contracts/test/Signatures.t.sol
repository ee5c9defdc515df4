// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {KostoChannels as Kosto} from "../src/KostoChannels.sol";
import {ChannelTest} from "./support/ChannelTest.sol";

contract SignaturesTest is ChannelTest {
    uint256 private constant CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141;

    function _assertRefused(bytes memory signature) private {
        vm.expectRevert(Kosto.BadSignature.selector);
        _withdraw(_state(1, 300), signature);
    }

    function test_ReplayOnAnotherChannel_Reverts() public {
        bytes memory signature = _promise(_state(1, 300));
        id = _open("other", DEPOSIT);
        _assertRefused(signature);
    }

    function test_ReplayOnAnotherContract_Reverts() public {
        bytes memory signature = _promise(_state(1, 300));
        kosto = _launch();
        vm.assertTrue(_open(0, DEPOSIT) == id);
        _assertRefused(signature);
    }

    function test_ReplayOnAnotherChain_Reverts() public {
        bytes memory signature = _promise(_state(1, 300));
        vm.chainId(block.chainid + 1);
        _assertRefused(signature);
    }

    function test_ReplayForAnotherPurpose_Reverts() public {
        _assertRefused(_sign(PAYER_KEY, "Acknowledgement", _state(1, 300)));
        _assertRefused(_sign(PAYER_KEY, "Release", _state(1, 300)));
    }

    function test_PayeeSignsItsOwnPromise_Reverts() public {
        _assertRefused(_sign(PAYEE_KEY, "Promise", _state(1, 300)));
    }

    function test_AnotherAmountOrNonce_Reverts() public {
        _assertRefused(_promise(_state(1, 299)));
        _assertRefused(_promise(_state(2, 300)));
    }

    function test_MirroredSignature_Reverts() public {
        bytes memory signature = _promise(_state(1, 300));
        (bytes32 r, uint256 s) = abi.decode(signature, (bytes32, uint256));
        _assertRefused(abi.encodePacked(r, CURVE_ORDER - s, signature[64] == 0x1b ? uint8(28) : uint8(27)));
    }

    function testFuzz_AnyChangedByte_Reverts(uint8 position, uint8 flip) public {
        bytes memory signature = _promise(_state(1, 300));
        signature[position % 65] ^= bytes1(flip == 0 ? 1 : flip);
        _assertRefused(signature);
    }

    function testFuzz_AnyBytes_Revert(bytes memory signature) public {
        _assertRefused(signature);
    }
}
